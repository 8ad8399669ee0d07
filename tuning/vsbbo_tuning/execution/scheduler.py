"""Keep the pool busy with the runs of several tasks. Timing decides the batches, and never a result."""

import heapq
import itertools
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.protocol import Protocol
from vsbbo_cluster.batching import next_batch
from vsbbo_cluster.calls import Call, Result
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream
from vsbbo_tuning.execution.runs import Measure, Measurement, RunRequest
from vsbbo_tuning.spec.cases import Case

Value = TypeVar("Value")
RunCoroutine = Generator[Sequence[RunRequest], list[Measurement], Value]
"""It yields runs, is sent their results in the same order, and returns its value in the end."""

# With little queued, batches shrink to this share of the pool's usual length, so that each worker gets one.
_SHORTEST_BATCH = 1 / 8
_FIRST_GUESS_SECONDS = 0.02
_GRACE_SECONDS = 10.0


@dataclass
class _Active:
    key: Any
    task: RunCoroutine[Any]
    results: list[Any] = field(default_factory=list)
    missing: int = 0


class Scheduler:
    """Tasks that were started earlier are served first."""

    def __init__(self, pool: Pool, stream: Stream, cases: Sequence[Case], deadline: float | None) -> None:
        self.pool = pool
        self.busy_seconds = 0.0
        self.finished_runs = 0
        self._stream = stream
        self._cases = cases
        self._deadline = deadline
        self._tickets = itertools.count()
        self._active: dict[int, _Active] = {}
        self._finished: list[tuple[Any, Any]] = []
        self._queue: list[tuple[int, int, float, RunRequest]] = []  # a heap of (ticket, place, seconds, run)
        self._queued_seconds = 0.0
        self._sent: dict[int, tuple[int, int]] = {}
        self._seconds: dict[int, float] = {}  # a running mean for each case

    @property
    def wants_work(self) -> bool:
        return self._queued_seconds < self.pool.capacity * self.pool.batch_seconds

    @property
    def is_idle(self) -> bool:
        return not self._active and not self._finished

    def start(self, key: Any, task: RunCoroutine[Any]) -> None:
        ticket = next(self._tickets)
        self._active[ticket] = _Active(key, task)
        self._resume(ticket, None)
        self._submit()

    def collect(self) -> list[tuple[Any, Any]]:
        """Wait a moment, and return the key and value of each task that has ended."""
        for result in [] if self._finished else self._stream.collect():
            self._receive(result)
        self._submit()
        finished, self._finished = self._finished, []
        return finished

    def _resume(self, ticket: int, results: Any) -> None:
        active = self._active[ticket]
        try:
            runs = active.task.send(results)
            while not runs:
                runs = active.task.send([])
        except StopIteration as ending:
            self._finished.append((self._active.pop(ticket).key, ending.value))
            return
        active.results, active.missing = [None] * len(runs), len(runs)
        for place, run in enumerate(runs):
            seconds = self._seconds.get(run.block.case, _FIRST_GUESS_SECONDS)
            heapq.heappush(self._queue, (ticket, place, seconds, run))
            self._queued_seconds += seconds

    def _submit(self) -> None:
        while self._queue and self._stream.has_room:
            usual, fair = self.pool.batch_seconds, self._queued_seconds / self.pool.capacity
            self._stream.submit(
                next_batch(self._dequeue(), usual, fair_seconds=fair, shortest=_SHORTEST_BATCH)
            )

    def _dequeue(self) -> Iterator[tuple[Call, float]]:
        while self._queue:
            ticket, place, seconds, run = heapq.heappop(self._queue)
            self._queued_seconds -= seconds
            self._sent[id(run)] = ticket, place
            yield Call(run, self._deadline), seconds

    def _receive(self, result: Result) -> None:
        ticket, place = self._sent.pop(id(result.argument))
        case = result.argument.block.case
        measured = (
            result.value if result.failure is None else Measurement(fault=result.failure.message, lost=True)
        )
        if measured.fault:
            measured = measured._replace(fault=f"{self._cases[case].label}: {measured.fault}")
        self._seconds[case] = (self._seconds.get(case, measured.seconds) + measured.seconds) / 2
        self.busy_seconds += measured.seconds
        self.finished_runs += 1
        active = self._active[ticket]
        active.results[place] = measured
        active.missing -= 1
        if not active.missing:
            self._resume(ticket, active.results)


@contextmanager
def scheduling(pool: Pool, cases: Sequence[Case], protocol: Protocol) -> Iterator[Scheduler]:
    limit = protocol.seconds(1)
    deadline = limit + _GRACE_SECONDS if limit < float("inf") else None
    with pool.stream(
        Measure(cases, protocol), partial(warm_up, [], {case.variant for case in cases})
    ) as stream:
        yield Scheduler(pool, stream, cases, deadline)
