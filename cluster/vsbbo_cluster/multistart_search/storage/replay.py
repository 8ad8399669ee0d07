"""Answer a stage from the store, as far as that goes."""

from collections.abc import Mapping

import numpy as np

from vsbbo_cluster.multistart_search.stages.jobs import Job
from vsbbo_cluster.multistart_search.stages.manager import JobManager
from vsbbo_cluster.multistart_search.storage.store import ValueStore


class ScheduleDiverged(Exception):
    """The search does not ask for the stored values: its limits or its version are not those that did."""


class Replay:
    def __init__(self, store: ValueStore) -> None:
        self._starts = store.starts()
        self._unread = {(job, first): advance for job, first, advance in store.advances(warm_start=False)}

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def check_caught_up(self) -> None:
        if self._unread:
            raise ScheduleDiverged

    def run_stage(self, manager: JobManager, goals: Mapping[Job, int]) -> None:
        for job, goal in goals.items():
            origin, start = self._starts.pop(job.number, (job.origin, job.start))
            if origin != job.origin or not np.array_equal(start, job.start):
                raise ScheduleDiverged
            while manager.is_short(job, goal) and (
                advance := self._unread.pop((job.number, job.evals), None)
            ):
                manager.record(job, advance)
            if job.evals > goal:
                raise ScheduleDiverged
