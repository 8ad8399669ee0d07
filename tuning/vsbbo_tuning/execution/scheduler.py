"""Keep the pool busy with the runs of many tasks. Timing decides the chunks, and never a result."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_cluster.calls import Call, Result
from vsbbo_cluster.campaign.jobs import deadline_after
from vsbbo_cluster.chunks import next_chunk
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream
from vsbbo_tuning.execution.queue import Queued, RunQueue
from vsbbo_tuning.execution.runs import Measure, Measurement, RunRequest, without_code
from vsbbo_tuning.spec.cases import Case

Value = TypeVar("Value")
RunCoroutine: TypeAlias = Generator["Sequence[RunRequest] | Task[Any] | None", Any, Value]
"""It yields runs and is sent their results; or a task, and is sent its value; or None, to pause."""

# With little queued, chunks shrink to this share of the pool's usual length, so that each worker gets one.
_SHORTEST_CHUNK = 1 / 8
_FIRST_GUESS_SECONDS = 0.02


class Need(Enum):
    """When a task's runs are needed."""

    NOW = auto()
    LATER = auto()  # They fill gaps in the work.
    PERHAPS = auto()  # They fill wide gaps only, since a run that has begun cannot give way.
    NEVER = auto()


# The share of the workers up to which such runs are sent.
_FILLS_UP_TO = {Need.LATER: 1.0, Need.PERHAPS: 0.75}


@dataclass(eq=False)
class Task(Generic[Value]):
    coroutine: RunCoroutine[Value]
    rank: int  # The runs of a lower one are served first.
    need: Need
    precedence: float  # Of the tasks that pause, only those with the highest go on.
    is_done: bool = False
    value: Any = None
    waiters: list["Task[Any]"] = field(default_factory=list)
    results: list[Any] = field(default_factory=list)
    missing: int = 0
    unclaimed_seconds: float = 0.0  # of its runs, while it is not known to be needed


class Scheduler:
    """Serves the runs that its tasks yield.

    Attributes:
        busy_seconds: The time in runs that were needed, which are those that one worker would make.
    """

    def __init__(self, pool: Pool, stream: Stream, cases: Sequence[Case], deadline: float | None) -> None:
        self.pool = pool
        self.busy_seconds = 0.0
        self.finished_runs = 0
        self._stream = stream
        self._cases = cases
        self._deadline = deadline
        self._ranks = itertools.count()
        self._ready: deque[tuple[Task[Any], Any]] = deque()  # with what each is to be sent
        self._resting: list[Task[Any]] = []
        self._queues = {need: RunQueue[Task[Any]]() for need in (Need.NOW, *_FILLS_UP_TO)}
        self._sent: dict[int, tuple[Task[Any], int]] = {}
        self._seconds: dict[int, float] = {}  # a running mean for each case

    @property
    def wants_work(self) -> bool:
        return self._queues[Need.NOW].seconds < self.pool.capacity * self.pool.chunk_seconds

    @property
    def can_speculate(self) -> bool:
        """Whether a run that may not be needed can get a worker while others are under way."""
        return self.pool.workers * _FILLS_UP_TO[Need.PERHAPS] >= 2

    def next_rank(self) -> int:
        """It comes after all earlier ones."""
        return next(self._ranks)

    def start(
        self, coroutine: RunCoroutine[Value], need: Need = Need.NOW, precedence: float = 0
    ) -> Task[Value]:
        task = Task(coroutine, self.next_rank(), need, precedence)
        self._ready.append((task, None))
        return task

    def revise(self, task: Task[Any], need: Need, rank: int = 0) -> None:
        """Change the need of a task, for those of its runs that have not been sent."""
        waiting = self._queues[task.need].remove(task) if task.need in _FILLS_UP_TO else []
        task.need, task.rank = need, rank
        self._queue(task, waiting)
        self._count(task, 0.0)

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
            highest = max((each.precedence for each in self._resting), default=0)
            self._ready.extend((each, None) for each in self._resting if each.precedence == highest)
            self._resting = [each for each in self._resting if each.precedence != highest]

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
        expected = (self._seconds.get(run.block.case, _FIRST_GUESS_SECONDS) for run in runs)
        self._queue(task, list(map(Queued, itertools.count(), without_code(runs), expected)))

    def _queue(self, task: Task[Any], runs: Sequence[Queued]) -> None:
        if task.need is not Need.NEVER:
            self._queues[task.need].add(task, runs, task.rank if task.need is Need.NOW else 0)

    def _submit(self) -> None:
        for need, queue in self._queues.items():
            most = _FILLS_UP_TO.get(need, math.inf) * self.pool.workers
            while queue and self._stream.has_room and self._stream.pending + 1 <= most:
                usual, fair = self.pool.chunk_seconds, queue.seconds / self.pool.capacity
                chunk = next_chunk(self._calls(queue), usual, fair_seconds=fair, shortest=_SHORTEST_CHUNK)
                self._stream.submit(chunk)

    def _calls(self, queue: RunQueue[Task[Any]]) -> Iterator[tuple[Call, float]]:
        for task, (place, run, seconds) in queue.drain():
            self._sent[id(run)] = task, place
            yield Call(run, self._deadline), seconds

    def _count(self, task: Task[Any], seconds: float) -> None:
        task.unclaimed_seconds += seconds
        if task.need in (Need.NOW, Need.LATER):
            self.busy_seconds += task.unclaimed_seconds
            task.unclaimed_seconds = 0.0

    def _receive(self, result: Result) -> None:
        task, place = self._sent.pop(id(result.argument))
        case = result.argument.block.case
        measured = (
            result.value if result.failure is None else Measurement(fault=result.failure.message, lost=True)
        )
        if measured.fault:
            measured = measured._replace(fault=f"{self._cases[case].label}: {measured.fault}")
        self._seconds[case] = (self._seconds.get(case, measured.seconds) + measured.seconds) / 2
        self._count(task, measured.seconds)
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
    prepare = partial(warm_up, solvers, {case.variant for case in cases})
    with pool.stream(Measure(cases, protocol, solvers), prepare, plain_data=True) as stream:
        yield Scheduler(pool, stream, cases, deadline_after(protocol.seconds(1)))
