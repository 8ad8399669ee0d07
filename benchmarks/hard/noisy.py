"""Smooth functions plus 0.01 z or 0.1 z, or times 1 + 0.01 z or 1 + 0.1 z, with z standard normal."""

from dataclasses import replace
from itertools import cycle

from vsbbo.benchmark.suites.case import generator, half_of
from vsbbo.benchmark.suites.smooth import FAMILIES, moved_case

SIZES = (2, 5, 10, 3, 20, 4, 8, 2, 6)
NOISES = [("additive", 0.01), ("additive", 0.1), ("relative", 0.01), ("relative", 0.1)]


def _case(name, make, n, kind, level):
    case = moved_case(name, make(n), n, generator(name, n, kind, level))
    return replace(case, variant=f"{kind} {level:g}", **{kind: level})


def cases(half):
    sizes = cycle(SIZES)
    for name, make in half_of(FAMILIES, half):
        for kind, level in NOISES:
            yield _case(name, make, next(sizes), kind, level)
