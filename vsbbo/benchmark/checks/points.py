"""The check of a problem: a few points, whose values must come again."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from vsbbo.benchmark.overtime import Overtime, call_within
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.native.struct import Vector
from vsbbo.objectives.function import as_function
from vsbbo.solver.values import as_value

_REACH_FROM_START = 0.5  # in units of max(1, |x0ᵢ|)
_REACH_FROM_BEST = 0.1  # of the way from the start
_ROUNDING = 1e-9
_BEYOND_NOISE = 50  # times the range of a point's values


@dataclass(frozen=True)
class PointCheck:
    """The centre comes first, and three times, which shows noise. A point that failed is left out."""

    points: list[list[float]]
    values: list[float]

    def change_in(self, problem: ProblemSpec) -> str | None:
        """What shows that the problem has changed, if anything does."""
        evaluate = partial(_value_at, as_function(problem.load()[0]))
        for point, stored in zip(self.points, self.values, strict=True):
            if math.isclose(first := evaluate(np.array(point)), stored, rel_tol=_ROUNDING):
                continue
            fresh = [first, *(evaluate(np.array(point)) for _ in range(7))]
            finite = [value for value in fresh if value < math.inf]
            if not (finite and abs(finite[0] - stored) <= _BEYOND_NOISE * np.ptp(finite)):
                return f"it had the value {stored:.10g} at a point where it now gives {fresh[0]:.10g}"
        return None

    def contradicts(self, other: "PointCheck") -> bool:
        """Whether the two, which are around the same start, show different problems."""
        theirs = {tuple(point): value for point, value in zip(other.points, other.values, strict=True)}
        noise = self._noise + other._noise
        count = 1 if noise else len(self.points)  # Elsewhere its size is not known.
        return not all(
            math.isclose(
                value, theirs.get(tuple(point), value), rel_tol=_ROUNDING, abs_tol=_BEYOND_NOISE * noise
            )
            for point, value in zip(self.points[:count], self.values, strict=False)
        )

    @property
    def _noise(self) -> float:
        at_centre = [value for at, value in enumerate(self.values) if self.points[at] == self.points[0]]
        return max(at_centre) - min(at_centre)


def points_around(problem: ProblemSpec, best: Vector | None, seconds: float) -> PointCheck:
    """Evaluate the start, or else the best point of a run, and a point on either side of it.

    The best point is evaluated anew, since under noise the run's value for it is a lucky one.
    """
    objective, x0 = problem.load()
    if best is None:
        centre, reach = x0, _REACH_FROM_START * np.maximum(1, abs(x0))
    else:
        centre, reach = best, _REACH_FROM_BEST * abs(best - x0)
    generator = np.random.default_rng(0)
    step = reach * generator.uniform(0.5, 1, problem.n) * generator.choice([-1, 1], problem.n)
    wanted = np.clip(
        [centre, centre, centre, centre + step, centre - step], *problem.bounds or (-np.inf, np.inf)
    )
    check = PointCheck([], [])

    def evaluate() -> None:
        for point in wanted:
            if math.isfinite(value := _value_at(as_function(objective), point)):
                check.points.append(point.tolist())
                check.values.append(value)

    with suppress(Overtime):
        call_within(evaluate, seconds, cpu_time=False)
    return check


def _value_at(function: Callable[[Vector], object], point: Vector) -> float:
    """inf where it fails."""
    with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return value if math.isfinite(value := as_value(function(point.copy()))) else math.inf
    return math.inf
