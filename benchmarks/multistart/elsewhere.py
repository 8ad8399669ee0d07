"""Rugged problems of other origins, for compare.py. As a script, it tries `multistart` on 38 atoms.

The clusters' least energies are from the Cambridge Cluster Database (Wales and Doye).
"""

import math
from functools import partial

import numba
import numpy as np
import tables
from cases import Case, outcome_row
from ours import run_multistart

SEEDS = range(10)
TIMES = np.linspace(0, 6, 80)


def cluster(pair_energy):
    @numba.njit
    def energy(x):
        total = 0.0
        for i in range(0, len(x), 3):
            for j in range(0, i, 3):
                square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
                total += pair_energy(square + 1e-30)
        return total

    return energy


@numba.njit
def morse_pair(square):
    decay = math.exp(6 * (1 - math.sqrt(square)))
    return decay * (decay - 2)


@numba.njit
def lennard_jones_pair(square):
    attraction = 1 / square**3
    return 4 * attraction * (attraction - 1)


MORSE, LENNARD_JONES = cluster(morse_pair), cluster(lennard_jones_pair)


@numba.njit
def signal(x):
    """Damped oscillators, each with an amplitude, a frequency, a phase and a rate of decay."""
    total = np.zeros(len(TIMES))
    for k in range(0, len(x), 4):
        total += x[k] * np.sin(x[k + 1] * TIMES + x[k + 2]) * np.exp(-x[k + 3] * TIMES)
    return total


def oscillator_case(count, seed):
    box = np.tile([(0, 3), (1, 30), (-4, 4), (0, 1)], (count, 1)).astype(float)
    truth = box[:, 0] + np.ptp(box, axis=1) * np.random.default_rng([count, seed]).uniform(0.2, 0.8, len(box))
    data = signal(truth)
    misfit = lambda x: float(np.sum((signal(x) - data) ** 2))  # noqa: E731
    return Case(f"{count} damped oscillators", seed, misfit, box.tolist(), 0.0, 1e-6, 2000 * len(box))


def cluster_case(name, energy, atoms, minimum, seed, per_variable=2000):
    reach = 1.5 * (atoms / 13) ** (1 / 3)
    return Case(name, seed, energy, [(-reach, reach)] * 3 * atoms, minimum, 1e-3, per_variable * 3 * atoms)


PROBLEMS = [
    partial(cluster_case, "Morse, 9 atoms", MORSE, 9, -23.417190),
    partial(cluster_case, "Morse, 13 atoms", MORSE, 13, -42.439863),
    partial(oscillator_case, 2),
    partial(oscillator_case, 4),
]
LJ38 = partial(cluster_case, "LJ38", LENNARD_JONES, 38, -173.928427, per_variable=20_000)


def elsewhere_cases():
    return [problem(seed) for problem in PROBLEMS for seed in SEEDS]


if __name__ == "__main__":
    cases = [LJ38(seed) for seed in SEEDS]
    print(tables.reached({"multistart": [outcome_row(case, *run_multistart(case)) for case in cases]}, cases))
