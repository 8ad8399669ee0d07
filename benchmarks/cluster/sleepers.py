"""Problems whose evaluations sleep, so that two cores can feed 32 workers."""

import time

import numpy as np

from vsbbo import cutest
from vsbbo.benchmark import Problem

SECONDS = 5e-3  # for an evaluation
_NAP = 0.02  # Shorter ones are put off, as each costs CPU time.
_owed = [0.0]


def _sleep():
    _owed[0] += SECONDS
    if _owed[0] > _NAP:
        began = time.perf_counter()
        time.sleep(_owed[0])
        _owed[0] = min(0.0, _owed[0] - (time.perf_counter() - began))


def _decay_misfit(x, times, data):
    _sleep()
    residuals = x[0] * np.exp(-x[1] * times) + x[2] * np.exp(-x[3] * times) - data
    return residuals @ residuals


def fits():
    """Of two exponentials. Their runs are of much the same length."""
    times, problems = np.geomspace(0.05, 6, 12), []
    for k in range(40):
        a, b, c, d = np.random.default_rng(k).uniform([1, 0.2, 1, 2], [3, 0.6, 3, 5])
        data = a * np.exp(-b * times) + c * np.exp(-d * times)
        problems.append(Problem(f"fit {k}", _decay_misfit, [1, 0.3, 1, 3], 0.0, args=(times, data)))
    return problems


class _Catalogued:
    def __init__(self, name, n):
        self._key, self._problem = (name, n), None

    def __call__(self, x):
        _sleep()
        self._problem = self._problem or cutest.load(*self._key)
        return self._problem(x)


def catalogue():
    """CUTEst's train families with n = 2 to 4. A run that fails is a hundred times as long as most."""
    return [
        Problem(
            f"{each.name} {each.n}",
            _Catalogued(each.name, each.n),
            cutest.load(each.name, each.n).x0,
            each.fbest,
            each.family,
        )
        for each in cutest.instances(2, 4, split="train")
    ]
