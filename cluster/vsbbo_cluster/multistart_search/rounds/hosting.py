"""A job that stays in the driver, so that each of its points can go to a worker of its own."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from vsbbo.minimiser.suspension import Ask, Suspension
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Diverged
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.plans import Descent, Survey, ending_of
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Segment

_MOST_IDLE_HOSTS = 64  # Each holds a thread, and saves a replay.


class _Resumed:
    """The segment's run, which gets its known values and then asks for new ones."""

    def __init__(self, segment: Segment, settings: SearchSettings, ask: Ask) -> None:
        assert isinstance(segment.plan, Descent)
        self._known, self._last, self._ask = segment.known, segment.last, ask
        self._run = segment.plan.new_run(self._value_at, settings, segment.target)
        if segment.plan.batch > 1:
            self._run.evaluate_rounds_by(self._answer)
        self._observer = segment.plan.observer(self._run)
        self.ending = Ending.RUNNING

    def execute(self) -> None:
        outcome = self._run.execute(self._observer)
        if len(self._known):
            raise Diverged
        self.ending = ending_of(outcome)

    def _value_at(self, z: Vector) -> float:
        self._answer(z[None], values := np.empty(1))
        return float(values[0])

    def _answer(self, points: Matrix, values: Vector) -> None:
        count = min(len(self._known), len(points))
        values[:count], self._known = self._known[:count], self._known[count:]
        if count and not len(self._known) and points[count - 1].tobytes() != self._last.tobytes():
            raise Diverged
        if count < len(points):
            self._ask(points[count:], values[count:].__setitem__)


class _Surveyed:
    """A survey's remaining points, asked for as one round."""

    def __init__(self, points: Matrix, ask: Ask) -> None:
        self._points, self._ask = points, ask
        self.ending = Ending.RUNNING

    def execute(self) -> None:
        self._ask(self._points, lambda *_: None)
        self.ending = Ending.MAX_EVALS


def _solver_of(segment: Segment, settings: SearchSettings, ask: Ask) -> _Resumed | _Surveyed:
    if isinstance(segment.plan, Survey):
        return _Surveyed(segment.plan.points[len(segment.known) :], ask)
    return _Resumed(segment, settings, ask)


class HostedRun:
    """It makes the same advances as a worker would, a round at a time."""

    def __init__(self, segment: Segment, evals: int, settings: SearchSettings) -> None:
        self.evals = evals
        self._segment, self._restarted = segment, False
        try:
            self._suspension = Suspension(partial(_solver_of, segment, settings))
        except Diverged:
            self._restarted = True
            self._suspension = Suspension(partial(_solver_of, segment.from_best(), settings))
        self._answers: dict[int, Advance | None] = {}

    def can_make(self, segment: Segment) -> bool:
        return segment.plan is self._segment.plan and segment.target == self._segment.target

    def open_round(self, most: int) -> list[Segment]:
        """A segment for each of its points."""
        points = self._suspension.points
        segments = [
            replace(self._segment, plan=Survey(z[None]), known=np.empty(0), most=1, place=place)
            for place, z in enumerate([] if points is None else points[:most], self.evals)
        ]
        self._answers = dict.fromkeys(range(self.evals, self.evals + len(segments)))
        return segments

    def take(self, place: int, answer: Advance) -> None:
        self._answers[place] = answer

    @property
    def is_waiting(self) -> bool:
        return any(answer is None for answer in self._answers.values())

    def close_round(self) -> Advance:
        """With the values that have come, up to the first that has not."""
        answers: list[Advance] = []
        while (answer := self._answers.get(self.evals + len(answers))) is not None:
            answers.append(answer)
        values = [float(answer.values[0]) for answer in answers]
        if values:
            self._suspension.resume(list(enumerate(values)))
        lowest = min(values, default=math.inf)
        paid = [answer.paid for answer in answers if answer.paid is not None]
        advance = Advance(
            np.array(values),
            answers[values.index(lowest)].last if lowest < math.inf else None,
            answers[-1].last if answers else None,
            self._suspension.solver.ending,
            self._restarted,
            [failure for answer in answers for failure in answer.failures],
            recalled=sum(answer.recalled for answer in answers),
            paid=np.concatenate(paid) if paid else None,
        )
        self.evals, self._restarted, self._answers = self.evals + len(values), False, {}
        return advance

    def close(self) -> None:
        self._suspension.close()


class Hosts(dict[Job, HostedRun]):
    def __init__(self, settings: SearchSettings) -> None:
        super().__init__()
        self._settings = settings

    def of(self, job: Job, segment: Segment) -> HostedRun:
        if job not in self or not self[job].can_make(segment):
            self.dismiss(job)
            self[job] = HostedRun(segment, job.evals, self._settings)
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
