"""Keep the pool busy with the runs of many tasks. Timing decides the batches, and never a result."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_cluster.batching import next_batch
from vsbbo_cluster.calls import Call, Result
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream
from vsbbo_tuning.execution.runs import Measure, Measurement, RunRequest, without_code
from vsbbo_tuning.spec.cases import Case

Value = TypeVar("Value")
RunCoroutine: TypeAlias = Generator["Sequence[RunRequest] | Task[Any] | None", Any, Value]
"""It yields runs and is sent their results; or a task, and is sent its value; or None, to pause."""

IN_SPARE_TIME = math.inf

# With little queued, batches shrink to this share of the pool's usual length, so that each worker gets one.
_SHORTEST_BATCH = 1 / 8
_FIRST_GUESS_SECONDS = 0.02
_GRACE_SECONDS = 10.0


@dataclass(eq=False)
class Task(Generic[Value]):
    coroutine: RunCoroutine[Value]
    rank: float  # The runs of a lower one are served first.
    is_done: bool = False
    value: Any = None
    waiters: list["Task[Any]"] = field(default_factory=list)
    results: list[Any] = field(default_factory=list)
    missing: int = 0


class Scheduler:
    """Of the runs of one rank, the longest go first."""

    def __init__(self, pool: Pool, stream: Stream, cases: Sequence[Case], deadline: float | None) -> None:
        self.pool = pool
        self.busy_seconds = 0.0
        self.finished_runs = 0
        self._stream = stream
        self._cases = cases
        self._deadline = deadline
        self._tickets = itertools.count()
        self._ready: deque[tuple[Task[Any], Any]] = deque()  # with what each is to be sent
        self._resting: list[Task[Any]] = []
        self._queue: list[tuple[float, float, int, Task[Any], int, RunRequest]] = []  # a heap
        self._queued_seconds = self._spare_seconds = 0.0
        self._sent: dict[int, tuple[Task[Any], int]] = {}
        self._seconds: dict[int, float] = {}  # a running mean for each case

    @property
    def wants_work(self) -> bool:
        return self._queued_seconds - self._spare_seconds < self.pool.capacity * self.pool.batch_seconds

    def next_rank(self) -> int:
        """It comes after all earlier ones."""
        return next(self._tickets)

    def start(self, coroutine: RunCoroutine[Value], rank: float | None = None) -> Task[Value]:
        task = Task(coroutine, self.next_rank() if rank is None else rank)
        self._ready.append((task, None))
        return task

    def finish(self, task: Task[Value], on_progress: Callable[[], None] = lambda: None) -> Value:
        """Serve all tasks until this one has ended."""
        while True:
            while self._ready:
                self._resume(*self._ready.popleft())
            self._submit()
            on_progress()
            if task.is_done:
                return task.value
            if not (self._resting and self.wants_work):
                for result in self._stream.collect():
                    self._receive(result)
            self._ready.extend((each, None) for each in self._resting)
            self._resting.clear()

    def _resume(self, task: Task[Any], sent: Any) -> None:
        try:
            wanted = task.coroutine.send(sent)
        except StopIteration as ending:
            task.is_done, task.value = True, ending.value
            self._ready.extend((waiter, task.value) for waiter in task.waiters)
            return
        if wanted is None:
            self._resting.append(task)
        elif not isinstance(wanted, Task):
            self._enqueue(task, wanted)
        elif wanted.is_done:
            self._ready.append((task, wanted.value))
        else:
            wanted.waiters.append(task)

    def _enqueue(self, task: Task[Any], runs: Sequence[RunRequest]) -> None:
        task.results, task.missing = [None] * len(runs), len(runs)
        if not runs:
            self._ready.append((task, []))
        for place, run in enumerate(without_code(runs)):
            seconds = self._seconds.get(run.block.case, _FIRST_GUESS_SECONDS)
            heapq.heappush(self._queue, (task.rank, -seconds, next(self._tickets), task, place, run))
            self._count(task, seconds)

    def _count(self, task: Task[Any], seconds: float) -> None:
        self._queued_seconds += seconds
        self._spare_seconds += seconds if task.rank == IN_SPARE_TIME else 0.0

    def _submit(self) -> None:
        while self._queue and self._stream.has_room:
            if self._queue[0][0] == IN_SPARE_TIME and self._stream.pending >= self.pool.workers:
                return
            usual, fair = self.pool.batch_seconds, self._queued_seconds / self.pool.capacity
            self._stream.submit(
                next_batch(self._dequeue(), usual, fair_seconds=fair, shortest=_SHORTEST_BATCH)
            )

    def _dequeue(self) -> Iterator[tuple[Call, float]]:
        """Urgent runs do not share a batch with those for spare time."""
        is_spare = self._queue[0][0] == IN_SPARE_TIME
        while self._queue and (self._queue[0][0] == IN_SPARE_TIME) == is_spare:
            _, minus_seconds, _, task, place, run = heapq.heappop(self._queue)
            self._count(task, minus_seconds)
            self._sent[id(run)] = task, place
            yield Call(run, self._deadline), -minus_seconds

    def _receive(self, result: Result) -> None:
        task, place = self._sent.pop(id(result.argument))
        case = result.argument.block.case
        measured = (
            result.value if result.failure is None else Measurement(fault=result.failure.message, lost=True)
        )
        if measured.fault:
            measured = measured._replace(fault=f"{self._cases[case].label}: {measured.fault}")
        self._seconds[case] = (self._seconds.get(case, measured.seconds) + measured.seconds) / 2
        self.busy_seconds += measured.seconds
        self.finished_runs += 1
        task.results[place] = measured
        task.missing -= 1
        if not task.missing:
            self._ready.append((task, task.results))


def all_of(tasks: Sequence[Task[Value]]) -> RunCoroutine[list[Value]]:
    values = []
    for task in tasks:
        values.append((yield task))
    return values


@contextmanager
def scheduling(
    pool: Pool, cases: Sequence[Case], protocol: Protocol, solvers: Sequence[Solver]
) -> Iterator[Scheduler]:
    """`solvers` has one of each source that will be run."""
    limit = protocol.seconds(1)
    deadline = limit + _GRACE_SECONDS if limit < math.inf else None
    prepare = partial(warm_up, solvers, {case.variant for case in cases})
    with pool.stream(Measure(cases, protocol, solvers), prepare, plain_data=True) as stream:
        yield Scheduler(pool, stream, cases, deadline)
