"""Stream batches of calls through Ray, and pin a crash or a hang on the one call that caused it."""

import math
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import ray
from ray import exceptions

from vsbbo.errors import WorkError
from vsbbo.resources import Resources
from vsbbo_cluster.calls import Call, Cause, Failure, Result
from vsbbo_cluster.shipping import Packer
from vsbbo_cluster.worker import ONE_THREAD, REPORT_SECONDS, Assignment, run_batch

_POLL_SECONDS = 0.25
_RECOUNT_SECONDS = 5.0
_PROCESS_LOST = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)


class Pool:
    """The workers of a connected Ray. Made by `connect`."""

    def __init__(self, limit: int | None, embedded: bool, needs: Resources) -> None:
        self._limit = limit
        self._embedded = embedded
        self._cpus = 1
        self._counted = -math.inf
        # On a Ray that is not ours, a runtime environment also keeps our workers apart from its owner's.
        surroundings: dict[str, Any] = {} if embedded else {"runtime_env": {"env_vars": ONE_THREAD}}
        self._run_batch = ray.remote(num_cpus=needs.cpus, max_retries=0, **surroundings)(run_batch)

    @property
    def workers(self) -> int:
        """How many calls run at once. It follows a cluster that grows or shrinks."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._cpus = max(1, int(ray.cluster_resources().get("CPU", 0)))
            self._counted = time.monotonic()
        return min(self._cpus, self._limit or self._cpus)

    @property
    def capacity(self) -> int:
        """How many batches Ray gets at once: a spare for each worker, unless idle CPUs would start it."""
        workers = self.workers
        return 2 * workers if workers == self._cpus else workers

    def stream(self, function: Callable[[Any], Any]) -> "Stream":
        """A queue for calls of `function`, which is sent to each worker once. Use it in a `with`."""
        packer = Packer()
        assignment = Assignment(
            function=packer.pack(function),
            folder=str(Path.cwd()),
            import_path=[str(Path(entry).absolute()) for entry in sys.path],
            environment=dict(os.environ) if self._embedded else None,
        )
        shared = [ray.put(assignment)]
        return Stream(self, lambda arguments: self._run_batch.remote(shared, packer.pack(arguments)))

    def map(self, function: Callable[[Any], Any], batches: Iterable[Sequence[Call]]) -> Iterator[Result]:
        """The result of every call, as it finishes. A batch is drawn only when there is room for it."""
        with self.stream(function) as stream:
            for batch in batches:
                stream.submit(batch)
                while not stream.has_room:
                    yield from stream.collect()
            yield from stream


@dataclass
class _Batch:
    calls: deque[Call]  # Those without a result yet.
    crashed_before: bool = False
    heard: float | None = None  # When its worker last reported; None until it has started.

    def is_overdue(self) -> bool:
        if self.heard is None or not self.calls:
            return False
        silence = time.monotonic() - self.heard - REPORT_SECONDS
        return all(call.deadline is not None and silence > call.deadline for call in self.calls)


class Stream:
    """Calls of one function: `submit` batches at any time, and `collect` or iterate over the results."""

    def __init__(self, pool: Pool, launch: Callable[[list[Any]], ray.ObjectRefGenerator]) -> None:
        self._pool = pool
        self._launch = launch
        self._waiting: deque[_Batch] = deque()
        self._running: dict[ray.ObjectRefGenerator, _Batch] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def __iter__(self) -> Iterator[Result]:
        while self.pending:
            yield from self.collect()

    @property
    def pending(self) -> int:
        """The number of unfinished batches."""
        return len(self._waiting) + len(self._running)

    @property
    def has_room(self) -> bool:
        """Whether another batch is needed to keep the workers busy."""
        return self.pending < self._pool.capacity

    def submit(self, calls: Sequence[Call]) -> None:
        """Queue calls to run one after another on one worker. Never blocks."""
        if calls:
            self._waiting.append(_Batch(deque(calls)))
            self._launch_waiting()

    def collect(self) -> list[Result]:
        """Wait a quarter of a second at most, and return the results that have arrived, if any."""
        tasks = list(self._running)
        if not tasks:
            return []
        ready, _ = ray.wait(tasks, timeout=_POLL_SECONDS)
        if ready and len(tasks) > 1:
            ready, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0)
        results = [result for task in ready for result in self._receive(task)]
        for task in set(tasks).difference(ready):
            if self._running[task].is_overdue():
                results += self._end_overdue(task)
        self._launch_waiting()
        return results

    def cancel(self) -> None:
        """Drop every unfinished call, and stop those that are running."""
        self._waiting.clear()
        while self._running:
            task, batch = self._running.popitem()
            if batch.calls and ray.is_initialized():
                ray.cancel(task, force=True)

    def _launch_waiting(self) -> None:
        while self._waiting and len(self._running) < self._pool.capacity:
            batch = self._waiting.popleft()
            self._running[self._launch([call.argument for call in batch.calls])] = batch

    def _receive(self, task: ray.ObjectRefGenerator) -> list[Result]:
        batch = self._running[task]
        try:
            report = ray.get(next(task))
        except (StopIteration, *_PROCESS_LOST) as ending:
            return self._after_crash(self._running.pop(task), ending)
        except exceptions.RayError as error:
            raise WorkError(f"A worker could not take up its work: {error}") from error
        batch.heard = time.monotonic()
        results = [Result(batch.calls.popleft().argument, *pickle.loads(pair)) for pair in report]
        if not batch.calls:
            del self._running[task]
        return results

    def _after_crash(self, batch: _Batch, ending: BaseException) -> list[Result]:
        # One crash proves nothing against a call: its worker or node may have been killed from outside.
        if not batch.crashed_before:
            self._retry_singly(batch, crashed_before=len(batch.calls) == 1)
            return []
        out_of_memory = isinstance(ending, exceptions.OutOfMemoryError)
        message = "ran out of memory twice" if out_of_memory else "crashed its worker process twice"
        return [Result(batch.calls[0].argument, failure=Failure(Cause.CRASHED, message))]

    def _end_overdue(self, task: ray.ObjectRefGenerator) -> list[Result]:
        batch = self._running.pop(task)
        ray.cancel(task, force=True)
        if len(batch.calls) > 1:
            self._retry_singly(batch, crashed_before=False)
            return []
        call = batch.calls[0]
        message = f"did not return within {call.deadline:g} s"
        return [Result(call.argument, failure=Failure(Cause.TIMED_OUT, message))]

    def _retry_singly(self, batch: _Batch, crashed_before: bool) -> None:
        self._waiting.extendleft(_Batch(deque([call]), crashed_before) for call in reversed(batch.calls))
