"""A job that stays in the driver, so that each of its points can go to a worker of its own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vsbbo.evaluations.broker import Broker
from vsbbo.evaluations.executors import Execute
from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import Evaluation, Records
from vsbbo.minimiser.suspension import Suspension
from vsbbo.native.struct import Vector
from vsbbo.runs.checks import MOST_EVALS
from vsbbo.runs.replay import Diverged
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.stages.jobs import Job
from vsbbo_cluster.multistart_search.stages.plans import Survey, ending_of
from vsbbo_cluster.multistart_search.stages.segment import Advance, Segment

_MOST_IDLE_HOSTS = 64  # Each holds a thread, and saves a replay.


@dataclass
class _Solver:
    """Takes a job from its values so far to its end. A survey's remaining points are one round."""

    segment: Segment
    settings: SearchSettings
    ask: Execute
    ending = Ending.RUNNING

    def execute(self) -> None:
        segment, plan = self.segment, self.segment.plan
        if isinstance(plan, Survey):
            self.ask(plan.points[len(segment.known) :], lambda *_: None)
            self.ending = Ending.MAX_EVALS
            return
        broker = Broker(Log.of_tape(segment.known, segment.last), self.ask, None, MOST_EVALS, plan.batch)
        run = broker.serve(partial(plan.new_run, settings=self.settings, target=segment.target))
        outcome = run.execute(plan.observer(run))
        if not broker.has_caught_up:
            raise Diverged
        self.ending = ending_of(outcome)


class HostedRun:
    """It makes the same advances as a worker would, a round at a time."""

    def __init__(self, segment: Segment, settings: SearchSettings) -> None:
        self._segment, self._to_x, self._restarted = segment, settings.space.to_x, False
        try:
            self._suspension = Suspension(partial(_Solver, segment, settings))
        except Diverged:
            self._restarted = True
            self._suspension = Suspension(partial(_Solver, segment.from_best(), settings))
        self._points: list[Vector] = []  # of the open round
        self.answers: dict[int, Evaluation] = {}  # by row
        self._paid: set[int] = set()  # The other rows are free.

    def can_make(self, segment: Segment) -> bool:
        return segment.plan is self._segment.plan and segment.target == self._segment.target

    def open_round(self, most: int) -> list[Vector]:
        """Its points, as the objective gets them."""
        points = self._suspension.points
        self._points, self.answers, self._paid = [] if points is None else list(points[:most]), {}, set()
        return [*map(self._to_x, self._points)]

    def take(self, row: int, evaluation: Evaluation) -> None:
        self.answers[row] = evaluation
        self._paid.add(row)

    @property
    def is_waiting(self) -> bool:
        return len(self.answers) < len(self._points)

    def close_round(self) -> Advance:
        told = [(row, self.answers[row]._replace(x=z)) for row, z in enumerate(self._points)]
        values, paid = [each.f for _, each in told], [self.answers[row] for row in sorted(self._paid)]
        if values:
            self._suspension.resume(told)
        lowest, restarted, self._restarted = min(values, default=math.inf), self._restarted, False
        return Advance(
            np.array(values),
            self._points[values.index(lowest)] if lowest < math.inf else None,
            self._points[-1] if values else None,
            self._suspension.solver.ending,
            restarted,
            [each for each in paid if each.failure],
            recalled=len(values) - len(paid),
            kept=Records.of(paid),
        )

    def close(self) -> None:
        self._suspension.close()


class Hosts(dict[Job, HostedRun]):
    def __init__(self, settings: SearchSettings) -> None:
        super().__init__()
        self._settings = settings

    def of(self, job: Job, segment: Segment) -> HostedRun:
        if job not in self or not self[job].can_make(segment):
            self.dismiss(job)
            self[job] = HostedRun(segment, self._settings)
        return self[job]

    def make_room(self, needed: Iterable[Job]) -> None:
        for job in self.keys() - needed if len(self) > _MOST_IDLE_HOSTS else ():
            self.dismiss(job)

    def dismiss(self, job: Job) -> None:
        if host := self.pop(job, None):
            host.close()

    def dismiss_all(self) -> None:
        for job in list(self):
            self.dismiss(job)
