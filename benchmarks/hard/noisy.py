"""Smooth functions plus 0.01 z or 0.1 z, or times 1 + 0.01 z or 1 + 0.1 z, with z standard normal."""

from itertools import cycle

from cases import Case, generator, half_of
from smooth import FAMILIES

SIZES = (2, 5, 10, 3, 20, 4, 8, 2, 6)
NOISES = [("additive", 0.01), ("additive", 0.1), ("relative", 0.01), ("relative", 0.1)]


def _case(name, make, n, kind, level):
    rng, fun = generator(name, n, kind, level), make(n)
    best = rng.uniform(-2, 2, n)
    x0 = best + rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n)
    return Case(name, f"{kind} {level:g}", lambda x: fun(x - best), x0, 0.0, **{kind: level})


def cases(half):
    sizes = cycle(SIZES)
    for name, make in half_of(FAMILIES, half):
        for kind, level in NOISES:
            yield _case(name, make, next(sizes), kind, level)
