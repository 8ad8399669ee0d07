"""What a round asks of the store."""

from typing import Protocol

from vsbbo.native.struct import Vector
from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.segment import Advance

JobAdvances = list[tuple[Job, Advance]]


class Keeper(Protocol):
    """It gets what was found before the ledger does."""

    def add(self, advances: JobAdvances) -> None: ...

    def add_loose(self, job: int, place: int, answer: Advance) -> None:
        """The value at one point of a hosted round, which may never be finished."""

    def loose(self, job: int, place: int, z: Vector) -> Advance | None: ...
