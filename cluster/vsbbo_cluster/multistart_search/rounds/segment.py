"""A worker's task: take a job a little further.

A run is a pure function of its start and the values returned, so a worker replays the values so far and
goes on from there. It keeps no state, and reports back after a second or after one slow evaluation.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.objectives.program import ProgramError
from vsbbo.runs.replay import Diverged, Replay, point_key
from vsbbo.solver import Box, Ending, Limits, Run
from vsbbo.solver.outcome import Answer
from vsbbo.solver.values import as_value
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings

_REPLAY_SECONDS = 2e-6  # for each value
_TO_CONVERGENCE = Limits(max_evals=2**40, until_converged=True, trace_spacing=1.0)
_LONGEST_ERROR = 2000
_SHARE_OF_REGION = 0.25  # a variable's unit


@dataclass(frozen=True)
class Descent:
    """A run of the local solver."""

    start: Vector
    seed: int
    bounds: Box
    is_local: bool  # It should find the minimum of the basin that it starts in.
    noisy: bool | None = None

    def new_run(self, objective: Callable[[Vector], float], settings: SearchSettings) -> Run:
        options = settings.local_options if self.is_local else settings.restart_options
        units = _SHARE_OF_REGION * settings.space.width_at(self.start)
        return Run(objective, self.start, options, self.seed, _TO_CONVERGENCE, self.bounds, self.noisy, units)

    def estimate(self, values: Vector, settings: SearchSettings) -> Answer | None:
        """What the solver makes of these values of a noisy objective, if it has made anything of them yet."""
        replay = Replay(values.tolist(), [])

        def objective(z: Vector) -> float:
            if not replay:
                raise _Pause
            return replay.answer(z)

        run = self.new_run(objective, settings)
        with suppress(_Pause):
            run.execute()
        return run.outcome().estimate


@dataclass(frozen=True)
class Survey:
    """Fixed points to evaluate."""

    points: Vector


@dataclass(frozen=True)
class Segment:
    job: int
    plan: Descent | Survey
    known: Vector  # the values so far
    last: Vector  # the point of the last of them
    best: Vector  # and of the lowest
    most: int  # new evaluations
    target: float = -math.inf

    @property
    def seconds(self) -> float:
        """How long to go on for: a second, or ten times as long as the replay takes."""
        return max(1.0, 10 * _REPLAY_SECONDS * len(self.known))

    def from_best(self) -> "Segment":
        assert isinstance(self.plan, Descent)
        plan = replace(self.plan, start=self.best)
        first = np.clip(self.best, *plan.bounds)  # as the solver does, which may change the sign of a zero
        return replace(self, plan=plan, known=self.known.min(keepdims=True), last=first)


@dataclass
class Advance:
    """What a segment found. A point that failed has the value inf."""

    values: list[float] = field(default_factory=list)
    best: Vector | None = None
    last: Vector | None = None
    ending: Ending = Ending.RUNNING
    restarted: bool = False  # The run could not be replayed, and began again at its best point.
    failures: list[tuple[Vector, str]] = field(default_factory=list)


@dataclass(frozen=True)
class SegmentRunner:
    objective: Callable[[Vector], Any]
    settings: SearchSettings

    def run(self, segment: Segment, advance: Advance) -> None:
        """Fill in `advance`, which keeps the values before an exception."""
        objective, plan = _SegmentObjective(self, segment, advance), segment.plan
        try:
            if isinstance(plan, Survey):
                for point in plan.points:
                    objective(point)
                ending = Ending.MAX_EVALS
            else:
                ending = plan.new_run(objective, self.settings).execute().ending
            if objective.replay:
                raise Diverged
            advance.ending = ending
        except _Pause:
            pass
        except Diverged:
            if advance.restarted:
                raise
            advance.restarted = True
            self.run(segment.from_best(), advance)

    def as_failed(self, segment: Segment, reason: str) -> Advance:
        """The advance in which the segment's next point fails. It does not call the objective."""

        def fail(_: Vector) -> float:
            raise ProgramError(reason)

        advance = Advance()
        replace(self, objective=fail).run(replace(segment, most=1), advance)
        return advance


class _Pause(BaseException):
    pass


class _SegmentObjective:
    """The objective as a job sees it: first the known values, then new ones until the segment is over."""

    def __init__(self, runner: SegmentRunner, segment: Segment, advance: Advance) -> None:
        self.replay = Replay(segment.known.tolist(), [point_key(segment.last)])
        self._objective, self._settings = runner.objective, runner.settings
        self._segment = segment
        self._advance = advance
        self._lowest = math.inf
        self._pause_at = math.inf

    def __call__(self, z: Vector) -> float:
        if self.replay:
            return self.replay.answer(z)
        advance, now = self._advance, time.monotonic()
        if not advance.values:
            self._pause_at = now + self._segment.seconds
        elif (
            len(advance.values) == self._segment.most
            or now > self._pause_at
            or self._lowest <= self._segment.target
        ):
            raise _Pause
        value = self._evaluate(z)
        advance.values.append(value)
        advance.last = z
        if value < self._lowest:
            self._lowest, advance.best = value, z
        return value

    def _evaluate(self, z: Vector) -> float:
        try:
            returned = self._objective(self._settings.space.to_x(z))
        except Exception as error:
            is_program = isinstance(error, ProgramError)
            if not (is_program or self._settings.on_error == "skip"):
                raise
            self._advance.failures.append((z, _shortened(str(error) if is_program else repr(error))))
            return math.inf
        value = float(returned) if isinstance(returned, float) else as_value(returned)
        return value if math.isfinite(value) else math.inf


def _shortened(message: str) -> str:
    half = _LONGEST_ERROR // 2
    return message if len(message) <= _LONGEST_ERROR else f"{message[:half]} … {message[-half:]}"
