"""The driver's record of each run and survey."""

import math
from dataclasses import replace
from enum import StrEnum

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver import Ending
from vsbbo.solver.outcome import Answer
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Descent, Segment, Survey

# Over so many last steps of n + 1 evaluations, stray failures make up less than this share. Fitted.
_LAST_STEPS, _STRAY_SHARE = 60, 0.15


class JobOrigin(StrEnum):
    SOBOL = "sobol"
    PERTURBED = "perturbed"  # from good minima
    CHECK = "check"  # tells an isolated minimum from a flat valley
    SURVEY = "survey"  # not a run: points between two others


class JobStatus(StrEnum):
    UNFINISHED = "unfinished"
    CONVERGED = "converged"
    JOINED = "joined"  # stopped in a basin already known
    UNDEFINED = "undefined"  # saw no finite value, or no more
    UNBOUNDED = "unbounded"
    UNCONFIRMED = "unconfirmed"  # ended at a pole, or stuck where it could not be examined


class Job:
    def __init__(self, number: int, origin: JobOrigin, plan: Descent | Survey) -> None:
        self.number = number
        self.origin = origin
        self.start = plan.start if isinstance(plan, Descent) else plan.points[0]
        self.z = self.lowest_z = self.start  # the best point so far; under noise, the first is an estimate
        self.f = self.lowest_f = math.inf
        self.noise = 0.0
        self.values: Vector = np.empty(0)
        self.failures: list[tuple[Vector, str]] = []
        self.ending = Ending.RUNNING
        self.status = JobStatus.UNFINISHED
        self._plan = plan
        self._last = self.start
        self._known = self.values  # the values since the plan's start

    @property
    def evals(self) -> int:
        return len(self.values)

    @property
    def can_go_on(self) -> bool:
        return self.ending == Ending.RUNNING

    @property
    def is_at_rest(self) -> bool:
        return self.ending.is_at_rest and self.f < math.inf

    @property
    def borders_failures(self) -> bool:
        """Whether more of its last points had no value than stray failures would explain."""
        return bool(np.isinf(self.values[-_LAST_STEPS * (len(self.z) + 1) :]).mean() > _STRAY_SHARE)

    def gain_over_last(self, count: int) -> float:
        return float(self.values[:-count].min(initial=math.inf)) - self.lowest_f

    def segment(self, most: int, target: float = -math.inf) -> Segment:
        return Segment(self.number, self._plan, self._known, self._last, self.lowest_z, most, target)

    def adopt_estimate(self, settings: SearchSettings) -> None:
        """In place of its luckiest draw. Until the solver has an estimate, the start's value is fair."""
        if isinstance(self._plan, Descent) and self.lowest_f < math.inf:
            first = Answer(self.start, float(self.values[0])) if self.values[0] < math.inf else None
            answer = self._plan.estimate(self._known, settings) or first
            self.z, self.f, self.noise = answer or (self.lowest_z, self.lowest_f, 0.0)

    def take(self, advance: Advance) -> None:
        if advance.restarted and isinstance(self._plan, Descent):
            self._plan, self._known = replace(self._plan, start=self.lowest_z), np.array([self.lowest_f])
        has_restarted = self._known is not self.values
        self.values = np.append(self.values, advance.values)
        self._known = np.append(self._known, advance.values) if has_restarted else self.values
        if advance.best is not None and min(advance.values) < self.lowest_f:
            self.z, self.f = self.lowest_z, self.lowest_f = advance.best, min(advance.values)
        if advance.last is not None:
            self._last = advance.last
        self.ending = advance.ending
        self.failures += advance.failures
