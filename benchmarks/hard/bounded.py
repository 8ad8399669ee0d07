"""Smooth functions in a box, with half of the variables on a bound at the minimum.

A linear term that is positive in the box presses those variables against their bounds, so the minimum is 0.
"""

import numpy as np

from vsbbo.benchmark.suites.case import Case, generator, half_of
from vsbbo.benchmark.suites.smooth import FAMILIES

SIZES = (2, 4, 6, 10, 20)


def _case(name, make, n):
    rng, fun = generator(name, n, "bounded"), make(n)
    best = rng.uniform(-2, 2, n)
    lower, upper = best - rng.uniform(1, 4, n), best + rng.uniform(1, 4, n)
    pressure = np.zeros(n)
    active = rng.permutation(n)[: n // 2]
    pressure[active] = rng.choice([-1, 1], len(active)) * 10 ** rng.uniform(-1, 0.5, len(active))
    lower, upper = np.where(pressure > 0, best, lower), np.where(pressure < 0, best, upper)
    x0 = lower + rng.uniform(0.2, 0.8, n) * (upper - lower)
    return Case(name, "", lambda x: fun(x - best) + pressure @ (x - best), x0, 0.0, np.c_[lower, upper])


def cases(half):
    return (_case(name, make, n) for name, make in half_of(FAMILIES, half) for n in SIZES)
