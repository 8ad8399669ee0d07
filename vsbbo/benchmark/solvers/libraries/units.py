"""Each variable has a unit, max(1, |x0|), in which a peer's first steps and its box are measured."""

from collections.abc import Callable

import numpy as np

from vsbbo.solver import Box

Function = Callable[[np.ndarray], float]

C_INT_MAX = 2**31 - 1
_LIKE_SIZE = 1.5


def most_requests(budget: int) -> int:
    """For a library that makes room for its limit. It counts the repeated points too, which are free."""
    return min(4 * budget + 100, C_INT_MAX // 16)


def units_of(x0: np.ndarray) -> np.ndarray:
    return np.maximum(1.0, np.abs(x0))


def relative_units(x0: np.ndarray) -> np.ndarray:
    """As VSBBO guesses them: the typical size of the start's entries, kept within a factor of each."""
    sizes = np.abs(x0)
    typical = np.exp(np.log(sizes[sizes > 0]).mean()) if sizes.any() else 1.0
    return np.where(sizes > 0, np.clip(typical, sizes / _LIKE_SIZE, sizes * _LIKE_SIZE), typical)


def in_units(
    fun: Function, x0: np.ndarray, bounds: Box | None, units: np.ndarray
) -> tuple[Function, np.ndarray, Box | None]:
    return lambda y: fun(y * units), x0 / units, bounds and (bounds[0] / units, bounds[1] / units)


def first_steps(x0: np.ndarray, step: float, bounds: Box | None) -> np.ndarray:
    """At most a quarter of each range. A fixed variable keeps its step, which must not be 0."""
    steps = step * units_of(x0)
    widths = np.inf if bounds is None else bounds[1] - bounds[0]
    return np.where(widths > 0, np.minimum(steps, widths / 4), steps)


def closed_box(x0: np.ndarray, radius: float, bounds: Box | None) -> Box:
    """The global solvers need an end where the problem has none."""
    around = x0 - radius * units_of(x0), x0 + radius * units_of(x0)
    if bounds is None:
        return around
    lower, upper = np.where(np.isfinite(bounds), bounds, around)
    return lower, np.maximum(upper, np.nextafter(lower, np.inf))


class InSteps:
    """The problem for a solver with one radius for all variables: it starts at 0, and 1 is a first step.

    Fixed variables are taken out. Idle ones are added for a solver that needs at least `least_n`.
    """

    def __init__(self, fun: Function, x0: np.ndarray, step: float, bounds: Box | None, least_n: int = 1):
        lower, upper = bounds or (np.full(x0.size, -np.inf), np.full(x0.size, np.inf))
        self._fun, self._x0, self._free = fun, x0, np.flatnonzero(lower < upper)
        self._steps = first_steps(x0, step, bounds)[self._free]
        self.start = np.zeros(max(self._free.size, least_n))
        self.lower, self.upper = self.start - np.inf, self.start + np.inf
        for own, end in ((self.lower, lower), (self.upper, upper)):
            own[: self._free.size] = (end - x0)[self._free] / self._steps

    def __call__(self, y: np.ndarray) -> float:
        x = self._x0.copy()
        x[self._free] += self._steps * y[: self._free.size]
        return self._fun(x)
