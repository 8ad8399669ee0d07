"""Classes of like problems, such as a user would tune on. Each function draws one problem of its class."""

import math
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from vsbbo.benchmark import Problem
from vsbbo.config.usercode import load_attribute

CONFIGS = Path(__file__).resolve().parents[2] / "configs"


@numba.njit
def _decay_misfit(x, times, data):
    total = 0.0
    for k in range(len(times)):
        model = 0.0
        for i in range(0, len(x), 2):
            model += x[i] * math.exp(-x[i + 1] * times[k])
        total += (model - data[k]) ** 2
    return total


def decays(rng):
    """Fits of three exponentials. A run finds the basin, or two terms merge and it fails."""
    times = np.geomspace(0.02, 8, 12)
    heights, rates = rng.uniform(0.5, 3, 3), np.array([0.3, 1.5, 8]) * rng.uniform(0.6, 1.6, 3)
    data = heights @ np.exp(-np.outer(rates, times))
    start = np.column_stack([np.ones(3), np.sort(rng.uniform(0.2, 5, 3))]).ravel()
    return _decay_misfit, (times, data), start


@numba.njit
def _chain_energy(x, rest, stiffness):
    total = 0.0
    for i in range(len(x)):
        stretch = x[i] - rest[i] - (0.8 * (x[i - 1] - rest[i - 1]) if i else 0.0)
        total += stiffness[i] * stretch * stretch * (1 + 0.1 * stretch * stretch)
    return total


def springs(rng):
    """A chain of 16 stiffening springs, with displacements in the tens."""
    return _chain_energy, (rng.normal(0, 20, 16), 10 ** rng.uniform(-1, 1, 16)), rng.normal(0, 20, 16)


@numba.njit
def _wave_misfit(x, times, data):
    total = 0.0
    for k in range(len(times)):
        total += (x[0] * math.sin(x[1] * times[k]) - data[k]) ** 2
    return total


def waves(rng):
    """Fits of a sine's amplitude and frequency, which have many local minima."""
    times = np.sort(rng.uniform(0, 3, 10))
    return _wave_misfit, (times, rng.uniform(1, 3) * np.sin(rng.uniform(1, 6) * times)), np.array([1.0, 3.0])


class Class(NamedTuple):
    draw: object
    solver: str
    max_evals: int
    tolerance: float


CLASSES = {
    "decays": Class(decays, "paper", 4000, 1e-6),
    "springs": Class(springs, "paper", 8000, 1e-6),
    "sensors": Class(load_attribute("sensors.py:network", CONFIGS), "default", 4000, 1e-6),
    "waves": Class(waves, "scipy:differential_evolution", 1000, 1e-4),
}


def problems(name, count, seed):
    """Each has the least value 0."""
    drawn = (CLASSES[name].draw(np.random.default_rng([seed, k])) for k in range(count))
    return [
        Problem(f"{name} {seed}.{k}", function, start, fbest=0.0, args=data)
        for k, (function, data, start) in enumerate(drawn)
    ]


def many_decays():
    return problems("decays", 200, 0)
