"""Start a local solver again whenever it stops, so that it spends its budget as VSBBO does."""

import math
from collections.abc import Callable

import numpy as np

from vsbbo.benchmark.solvers.libraries.units import Function, units_of
from vsbbo.solver import Box

_LEAST_GAIN = 1e-6  # relative to the value


def restart_for_ever(
    descend: Callable[[Function, np.ndarray], None], fun: Function, x0: np.ndarray, bounds: Box | None
) -> None:
    """From the best point while that gains, and otherwise from a random one within a unit of x0."""
    best_x, best_f = x0, math.inf

    def keeping_best(x: np.ndarray) -> float:
        nonlocal best_x, best_f
        if (value := fun(x)) < best_f:
            best_x, best_f = np.array(x), value
        return value

    start, rng = x0, np.random.default_rng(0)  # A deterministic peer stays so.
    while True:  # the gate ends the loop
        before = best_f
        descend(keeping_best, start)
        has_gained = before - best_f > _LEAST_GAIN * abs(best_f)
        start = best_x if has_gained else x0 + units_of(x0) * rng.uniform(-1, 1, x0.size)
        start = np.clip(start, *bounds) if bounds else start
