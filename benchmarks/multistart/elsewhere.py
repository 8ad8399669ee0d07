"""Rugged problems of other origins, for compare.py.

The clusters' least energies are from the Cambridge Cluster Database (Wales and Doye).
"""

import math
from functools import partial

import numba
import numpy as np
from cases import Case

SEEDS = range(10)
TIMES = np.linspace(0, 6, 80)


@numba.njit
def morse(x):
    total = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            decay = math.exp(6 * (1 - math.sqrt(square + 1e-30)))
            total += decay * (decay - 2)
    return total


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


def cluster_case(atoms, minimum, seed):
    reach, n = 1.5 * (atoms / 13) ** (1 / 3), 3 * atoms
    return Case(f"Morse, {atoms} atoms", seed, morse, [(-reach, reach)] * n, minimum, 1e-3, 2000 * n)


PROBLEMS = [
    partial(cluster_case, 9, -23.417190),
    partial(cluster_case, 13, -42.439863),
    partial(oscillator_case, 2),
    partial(oscillator_case, 4),
]


def elsewhere_cases():
    return [problem(seed) for problem in PROBLEMS for seed in SEEDS]
