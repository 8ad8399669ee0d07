"""Run a stage: from the store as far as it goes, and then on the workers."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from vsbbo_cluster.multistart_search.stages.jobs import Job, JobStatus
from vsbbo_cluster.multistart_search.stages.manager import JobManager
from vsbbo_cluster.multistart_search.stages.plans import Descent
from vsbbo_cluster.multistart_search.stages.workers import JobAdvances, Store, Workers
from vsbbo_cluster.multistart_search.storage.store import ValueStore


class ScheduleDiverged(Exception):
    """The search does not ask for the stored values: its limits or its version are not those that did."""


class ReplayingExecutor:
    def __init__(
        self,
        store: ValueStore,
        new_workers: Callable[[JobManager, Store], Workers],
        on_progress: Callable[[], None],
    ) -> None:
        self._store = store
        self._new_workers = new_workers
        self._workers: Workers | None = None
        self._on_progress = on_progress
        self.add_pending, self.pending = store.add_pending, store.pending
        self._starts = store.starts()
        self._kept_whole: set[Job] = set()  # runs of a quick compiled objective that a stage has cut
        self._unread = {(job, first): advance for job, first, advance in store.advances(warm_start=False)}

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def __call__(self, manager: JobManager, goals: Mapping[Job, int]) -> None:
        for job, goal in goals.items():
            self._replay(manager, job, goal)
        if any(manager.is_short(job, goal) for job, goal in goals.items()):
            self.check_caught_up()
            self._thin_stopped_runs(manager)
            self._workers = self._workers or self._new_workers(manager, self)
            self._workers.run_stage(goals)

    def _thin_stopped_runs(self, manager: JobManager) -> None:
        stopped = [job for job in self._kept_whole if job.status != JobStatus.UNFINISHED or not job.can_go_on]
        self._kept_whole.difference_update(stopped)
        # Noise and failures are read from the single values, and so is a plateau, unless job 0 has left it.
        if (
            stopped
            and not manager.is_noisy
            and manager.lowest < manager.jobs[0].values.max(initial=-math.inf)
        ):
            self._store.thin([job for job in stopped if job.number and job.values.max() < math.inf])

    def check_caught_up(self) -> None:
        if not self.has_caught_up:
            raise ScheduleDiverged

    def _replay(self, manager: JobManager, job: Job, goal: int) -> None:
        origin, start = self._starts.pop(job.number, (job.origin, job.start))
        if origin != job.origin or not np.array_equal(start, job.start):
            raise ScheduleDiverged
        while manager.is_short(job, goal) and (advance := self._unread.pop((job.number, job.evals), None)):
            manager.record(job, advance)
        if job.evals > goal:
            raise ScheduleDiverged

    def add(self, advances: JobAdvances) -> None:
        self._store.add(advances)
        if self._workers and self._workers.is_quick:
            self._kept_whole.update(
                job for job, advance in advances if advance.summary is None and isinstance(job.plan, Descent)
            )
        self._on_progress()
