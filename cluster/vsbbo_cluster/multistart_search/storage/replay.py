"""Run a round: from the store as far as it goes, and then on the workers."""

from collections.abc import Callable, Mapping

import numpy as np

from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.workers import JobAdvances, Workers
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
        self._unread = {(job, first): advance for job, first, advance in store.advances(warm_start=False)}

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def __call__(self, ledger: Ledger, goals: Mapping[Job, int]) -> None:
        for job, goal in goals.items():
            self._replay(ledger, job, goal)
        if any(ledger.is_short(job, goal) for job, goal in goals.items()):
            self.check_caught_up()
            self._workers.run_round(ledger, goals, self)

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
        self._on_progress()
