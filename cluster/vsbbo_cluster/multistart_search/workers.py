"""Carry out a stage: quick jobs go to the workers in segments, and the others point by point."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from vsbbo.evaluations.record import Evaluation
from vsbbo.native.struct import Vector
from vsbbo.runs.checks import MOST_EVALS
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.stages.executor import SLOW_SECONDS, RayExecutor
from vsbbo_cluster.multistart_search.stages.hosting import Hosts
from vsbbo_cluster.multistart_search.stages.jobs import Job, JobOrigin, JobStatus
from vsbbo_cluster.multistart_search.stages.manager import JobManager
from vsbbo_cluster.multistart_search.stages.segment import QUICK_SECONDS, Advance, Segment
from vsbbo_cluster.multistart_search.storage.store import ValueStore

_NATIVE_SECONDS = 30.0  # for a segment of a quick compiled objective, so that it can finish its job
# Of a quick objective, a folder keeps so many points unasked, and so many coordinates.
USUAL_POINTS, _USUAL_NUMBERS = 100_000, 1_000_000
_LEAST_IN_STEP = 256  # jobs; each run holds a thread

JobAdvances = list[tuple[Job, Advance]]
Request = tuple[Job, int, Vector]  # with the row in its open round, and the point


class Workers:
    """The store gets what they have found before the manager does."""

    def __init__(
        self, manager: JobManager, executor: RayExecutor, store: ValueStore, on_progress: Callable[[], None]
    ) -> None:
        self._manager, self._executor, self._store = manager, executor, store
        self._settings, self._on_progress = manager.settings, on_progress
        self._suspects: set[Job] = set()  # They crashed or hung somewhere in a segment.
        self._stored_whole: set[Job] = set()  # runs of a quick compiled objective that a stage has cut
        self._hosts = Hosts(manager.settings)
        self._arrived: JobAdvances = []
        executor.callback(self._hosts.dismiss_all)

    @property
    def _is_quick(self) -> bool:
        """Whether the objective stays in compiled code, and its values are not worth keeping."""
        return self._is_native and self._executor.timing.seconds_per_value < QUICK_SECONDS

    @property
    def _is_native(self) -> bool:
        return self._executor.is_compiled and not (self._settings.keep or self._manager.recalls)

    @property
    def _is_slow(self) -> bool:
        """Else Ray would cost more for single points than it saves."""
        return self._executor.timing.seconds_per_value > SLOW_SECONDS

    def run_stage(self, goals: Mapping[Job, int]) -> None:
        """Take the jobs to their goals."""
        self._thin_stopped_runs()
        if not self._manager.shares_points:
            self._run_apart(goals)
            return
        jobs, at_once = list(goals), max(self._settings.width, _LEAST_IN_STEP)
        for first in range(0, len(jobs), at_once):
            self._run_in_step({job: goals[job] for job in jobs[first : first + at_once]})

    def _run_apart(self, goals: Mapping[Job, int]) -> None:
        executor, due = self._executor, self._short_of(goals, goals)
        self._hosts.make_room(due)
        while due or executor.is_busy:
            # Until something has been timed, there is no telling what makes a good chunk.
            count = len(due) if executor.timing.seconds_per_value < math.inf else executor.free_places
            begun, due = due[:count], due[count:]
            executor.submit([task for job in begun for task in self._tasks(job, goals[job])])
            error = None
            for tag, answer in () if self._arrived else executor.wait_for_any():
                if isinstance(answer, BaseException):
                    error = answer
                elif isinstance(answer, Evaluation):
                    self._keep(tag, answer)
                    self._close_if_answered(tag[0])
                else:
                    if answer is None:  # Go over it again value by value, to find the point at fault.
                        self._suspects.add(tag)
                    self._arrived.append((tag, answer or Advance()))
            arrived, self._arrived = self._arrived, []
            self._record(arrived)
            if error:
                raise error
            due += self._short_of(goals, (job for job, _ in arrived))

    def _run_in_step(self, goals: Mapping[Job, int]) -> None:
        """With no real variable, runs meet the same points, and each is paid for once.

        Each run goes on over the values at hand, and then the new points are evaluated together. The first
        job to ask for a point pays for it, whatever the timing.
        """
        self._hosts.make_room(goals)
        while due := self._short_of(goals, goals):
            requests = [each for job in due for each in self._open_round(job, goals[job])]
            if not (ready := [job for job in due if not self._hosts[job].is_waiting]):
                self._pay_once(requests)
            self._record([(job, self._hosts[job].close_round()) for job in ready or due])

    def _pay_once(self, requests: list[Request]) -> None:
        firsts: dict[bytes, Request] = {}
        payers = [firsts.setdefault(self._manager.cache.key(each[2]), each) for each in requests]
        unpaid = self._unstored(firsts.values())
        self._executor(np.array([x for *_, x in unpaid]), lambda index, each: self._keep(unpaid[index], each))
        for (job, row, _), (payer, paid_row, _) in zip(requests, payers, strict=True):
            self._hosts[job].answers[row] = self._hosts[payer].answers[paid_row]

    def _tasks(self, job: Job, goal: int) -> list[tuple[Request, Vector]] | list[tuple[Job, Segment]]:
        manager, most, is_suspect = self._manager, goal - job.evals, job in self._suspects
        is_start = most == 1 and not job.evals
        if job.batch > 1 and not is_start and (self._is_slow or is_suspect):
            unpaid = self._unstored(self._open_round(job, goal))
            self._close_if_answered(job)
            return [(request, request[2]) for request in unpaid]
        self._hosts.dismiss(job)
        segment = job.segment(
            1 if is_suspect else most,
            manager.value_target,
            may_summarise=not manager.is_noisy,
            room=self._room(),
            recalls=manager.recalls,
        )
        if self._is_quick and self._executor.timeout is None:
            segment = replace(segment, least_seconds=_NATIVE_SECONDS)
        return [(job, segment)]

    def _open_round(self, job: Job, goal: int) -> list[Request]:
        """Returns the points that are not free."""
        host = self._hosts.of(job, job.segment(goal - job.evals, self._manager.value_target))
        points = host.open_round(goal - job.evals)
        if self._manager.recalls or self._manager.shares_points:
            cache = self._manager.cache
            host.answers |= {row: each for row, each in enumerate(map(cache.get, points)) if each}
        return [(job, row, x) for row, x in enumerate(points) if row not in host.answers]

    def _unstored(self, requests: Iterable[Request]) -> list[Request]:
        """The others are answered from a round that was broken off."""
        unstored = []
        for job, row, x in requests:
            if stored := self._store.pending(job.number, job.evals + row, x):
                self._hosts[job].take(row, stored)
            else:
                unstored.append((job, row, x))
        return unstored

    def _keep(self, request: Request, evaluation: Evaluation) -> None:
        job, row, _ = request
        self._hosts[job].take(row, evaluation)
        if self._hosts[job].is_waiting or self._manager.shares_points:
            self._store.add_pending(job.number, job.evals + row, evaluation)

    def _close_if_answered(self, job: Job) -> None:
        if not self._hosts[job].is_waiting:
            self._arrived.append((job, self._hosts[job].close_round()))

    def _record(self, advances: JobAdvances) -> None:
        advances = [(job, each) for job, each in advances if each.evals or each.ending != Ending.RUNNING]
        room = self._room()
        for _, advance in advances:  # Segments that were under way together were each offered all the room.
            advance.kept = advance.kept.first(room)
            room -= len(advance.kept)
        self._store.add(advances)
        self._on_progress()
        for job, advance in advances:
            if self._is_quick and advance.summary is None and job.origin != JobOrigin.SURVEY:
                self._stored_whole.add(job)
            self._manager.record(job, advance)
            if not job.can_go_on:
                self._hosts.dismiss(job)

    def _thin_stopped_runs(self) -> None:
        manager, whole = self._manager, self._stored_whole
        stopped = [job for job in whole if job.status != JobStatus.UNFINISHED or not job.can_go_on]
        whole.difference_update(stopped)
        # Noise and failures are read from the single values, and so is a plateau, unless job 0 has left it.
        if (
            stopped
            and not manager.is_noisy
            and manager.lowest < manager.jobs[0].values.max(initial=-math.inf)
        ):
            self._store.thin([job for job in stopped if job.number and job.values.max() < math.inf])

    def _room(self) -> int:
        """For how many more points."""
        settings = self._settings
        if settings.keep or settings.space.is_discrete:
            return MOST_EVALS
        if self._is_native or self._store.folder is None:
            return 0
        usual = min(USUAL_POINTS, _USUAL_NUMBERS // len(settings.bounds[0]))
        return MOST_EVALS if self._is_slow else max(0, usual - self._manager.kept)

    def _short_of(self, goals: Mapping[Job, int], jobs: Iterable[Job]) -> list[Job]:
        return [job for job in jobs if self._manager.is_short(job, goals[job])]
