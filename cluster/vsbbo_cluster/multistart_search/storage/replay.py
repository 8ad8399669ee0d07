"""Run a round: from the store as far as it goes, and then on the workers."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobStatus
from vsbbo_cluster.multistart_search.rounds.keeper import JobAdvances
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.plans import Descent
from vsbbo_cluster.multistart_search.rounds.workers import Workers
from vsbbo_cluster.multistart_search.storage.store import ValueStore


class ScheduleDiverged(Exception):
    """The search does not ask for the stored values: its limits or its version are not those that did."""


class ReplayingExecutor:
    def __init__(self, store: ValueStore, workers: Workers, on_progress: Callable[[], None]) -> None:
        self._store = store
        self._workers = workers
        self._on_progress = on_progress
        self.add_loose, self.loose = store.add_loose, store.loose
        self._starts = store.starts()
        self._kept_whole: set[Job] = set()  # runs of a quick compiled objective that a round has cut
        self._unread = {(job, first): advance for job, first, advance in store.advances(warm_start=False)}

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def __call__(self, ledger: Ledger, goals: Mapping[Job, int]) -> None:
        for job, goal in goals.items():
            self._replay(ledger, job, goal)
        if any(ledger.is_short(job, goal) for job, goal in goals.items()):
            self.check_caught_up()
            self._thin_stopped_runs(ledger)
            self._workers.run_round(ledger, goals, self)

    def _thin_stopped_runs(self, ledger: Ledger) -> None:
        stopped = [job for job in self._kept_whole if job.status != JobStatus.UNFINISHED or not job.can_go_on]
        self._kept_whole.difference_update(stopped)
        # Noise and failures are read from the single values, and so is a plateau, unless job 0 has left it.
        if stopped and not ledger.is_noisy and ledger.lowest < ledger.jobs[0].values.max(initial=-math.inf):
            self._store.thin([job for job in stopped if job.number and job.values.max() < math.inf])

    def check_caught_up(self) -> None:
        if not self.has_caught_up:
            raise ScheduleDiverged

    def _replay(self, ledger: Ledger, job: Job, goal: int) -> None:
        origin, start = self._starts.pop(job.number, (job.origin, job.start))
        if origin != job.origin or not np.array_equal(start, job.start):
            raise ScheduleDiverged
        while ledger.is_short(job, goal) and (advance := self._unread.pop((job.number, job.evals), None)):
            ledger.record(job, advance)
        if job.evals > goal:
            raise ScheduleDiverged

    def add(self, advances: JobAdvances) -> None:
        self._store.add(advances)
        if self._workers.is_quick:
            self._kept_whole.update(
                job for job, advance in advances if advance.summary is None and isinstance(job.plan, Descent)
            )
        self._on_progress()
