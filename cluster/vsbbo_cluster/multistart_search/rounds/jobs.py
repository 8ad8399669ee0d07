"""The driver's record of each run and survey."""

import math
from dataclasses import replace
from enum import StrEnum

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Descent, Segment, Survey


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


class Job:
    def __init__(self, number: int, origin: JobOrigin, plan: Descent | Survey) -> None:
        self.number = number
        self.origin = origin
        self.start = plan.start if isinstance(plan, Descent) else plan.points[0]
        self.z = self.start  # the best point so far
        self.f = math.inf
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
        return bool(np.isinf(self.values[-15 * (len(self.z) + 1) :]).mean() > 0.2)

    def gain_over_last(self, count: int) -> float:
        return float(self.values[:-count].min(initial=math.inf)) - self.f

    def segment(self, most: int) -> Segment:
        return Segment(self.number, self._plan, self._known, self._last, self.z, most)

    def take(self, advance: Advance) -> None:
        if advance.restarted and isinstance(self._plan, Descent):
            self._plan, self._known = replace(self._plan, start=self.z), np.array([self.f])
        has_restarted = self._known is not self.values
        self.values = np.append(self.values, advance.values)
        self._known = np.append(self._known, advance.values) if has_restarted else self.values
        if advance.best is not None and min(advance.values) < self.f:
            self.z, self.f = advance.best, min(advance.values)
        if advance.last is not None:
            self._last = advance.last
        self.ending = advance.ending
        self.failures += advance.failures
