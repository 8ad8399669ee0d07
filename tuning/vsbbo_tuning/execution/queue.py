"""The runs that wait for a worker, in the order in which they should get one."""

import heapq
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from vsbbo_tuning.execution.runs import RunRequest

Owner = TypeVar("Owner", bound=Hashable)


class Queued(NamedTuple):
    place: int  # among the runs of its owner
    run: RunRequest
    seconds: float  # expected


class RunQueue(Generic[Owner]):
    """The lowest rank goes first, and within a rank the longest run.

    Attributes:
        seconds: The expected time of all its runs.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._heap: list[tuple[float, float, int, Owner, Queued]] = []
        self._tickets = itertools.count()

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, owner: Owner, runs: Sequence[Queued], rank: float = 0) -> None:
        for each in runs:
            heapq.heappush(self._heap, (rank, -each.seconds, next(self._tickets), owner, each))
            self.seconds += each.seconds

    def remove(self, owner: Owner) -> list[Queued]:
        removed = [each for *_, own, each in self._heap if own is owner]
        if removed:
            self._heap = [entry for entry in self._heap if entry[-2] is not owner]
            heapq.heapify(self._heap)
            self.seconds -= sum(each.seconds for each in removed)
        return removed

    def drain(self) -> Iterator[tuple[Owner, Queued]]:
        """Each run is taken out as it is yielded."""
        while self._heap:
            *_, owner, first = heapq.heappop(self._heap)
            self.seconds -= first.seconds
            yield owner, first
