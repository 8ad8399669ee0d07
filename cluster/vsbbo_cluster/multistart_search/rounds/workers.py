"""Run a round on Ray's workers."""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import cached_property, partial

from vsbbo.solver import Ending, library
from vsbbo_cluster.assignment import failure_from
from vsbbo_cluster.batching import next_batch
from vsbbo_cluster.calls import Call, Cause, Result
from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Segment, SegmentRunner
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream

_SEGMENT_OVERHEAD_SECONDS = 5e-4
# A worker's first evaluation may include imports and compilation.
_GRACE_SECONDS = 1.0

JobAdvances = list[tuple[Job, Advance]]


@dataclass(frozen=True)
class _Reply:
    advance: Advance
    seconds: float
    raised: BaseException | None  # stops the search, once the values before it are stored


def _work(runner: SegmentRunner, segment: Segment) -> _Reply:
    advance, raised, began = Advance(), None, time.monotonic()
    try:
        runner.run(segment, advance)
    except BaseException as error:
        raised = failure_from(error).error
    return _Reply(advance, time.monotonic() - began, raised)


class Workers(ExitStack):
    """Ray starts with the first round, and ends with the `with` block."""

    def __init__(
        self,
        runner: SegmentRunner,
        timeout: float | None,
        connect: Callable[[], AbstractContextManager[Pool]],
    ) -> None:
        super().__init__()
        self._runner = runner
        self._timeout = timeout
        self._connect = connect
        self._seconds_per_value: float | None = None
        self._suspects: set[Job] = set()  # They crashed or hung somewhere in a segment.

    @cached_property
    def pool(self) -> Pool:
        library()  # Compile once, here, and not in every worker.
        return self.enter_context(self._connect())

    @cached_property
    def _stream(self) -> Stream:
        return self.enter_context(self.pool.stream(partial(_work, self._runner), prepare=library))

    def run_round(
        self, ledger: Ledger, goals: Mapping[Job, int], keep: Callable[[JobAdvances], None]
    ) -> None:
        """Take the jobs to their goals. `keep` gets what was found before the ledger does."""
        due = [job for job, goal in goals.items() if ledger.is_short(job, goal)]
        while due or self._stream.pending:
            # Until something has been timed, there is no telling what makes a good batch.
            count = len(due) if self._seconds_per_value else max(0, self.pool.capacity - self._stream.pending)
            self._submit([self._segment(job, goals[job], ledger) for job in due[:count]])
            results = self._stream.collect()
            advances = [
                (ledger.jobs[result.argument.job], self._advance_in(result, ledger)) for result in results
            ]
            useful = [
                (job, advance)
                for job, advance in advances
                if advance.values or advance.ending != Ending.RUNNING
            ]
            keep(useful)
            for job, advance in useful:
                ledger.record(job, advance)
            for result in results:
                if error := (result.failure.error if result.failure else result.value.raised):
                    raise error
            due = due[count:] + [job for job, _ in advances if ledger.is_short(job, goals[job])]

    def _segment(self, job: Job, goal: int, ledger: Ledger) -> Segment:
        return job.segment(1 if job in self._suspects else goal - job.evals, ledger.value_target)

    def _submit(self, segments: list[Segment]) -> None:
        """The longest go first. Slow segments go alone, and quick ones in a batch for each worker."""
        segments.sort(key=lambda segment: -segment.most)
        each = self._seconds_per_value or self.pool.batch_seconds
        costs = [_SEGMENT_OVERHEAD_SECONDS + segment.most * each for segment in segments]
        queue = zip((Call(segment, self._deadline(segment)) for segment in segments), costs, strict=True)
        fair_seconds = 0.999 * sum(costs) / self.pool.workers  # rounding must not leave a worker out
        while batch := next_batch(queue, self.pool.batch_seconds, fair_seconds=fair_seconds):
            self._stream.submit(batch)

    def _deadline(self, segment: Segment) -> float | None:
        # A segment's last evaluation may start just before its time is up.
        return None if self._timeout is None else self._timeout + segment.seconds + _GRACE_SECONDS

    def _advance_in(self, result: Result, ledger: Ledger) -> Advance:
        segment, failure = result.argument, result.failure
        if failure is None:
            if count := len(result.value.advance.values):
                self._seconds_per_value = result.value.seconds / count
            return result.value.advance
        if failure.cause == Cause.RAISED or segment.most > 1:
            # Go over it again value by value, to find the point at fault.
            self._suspects.add(ledger.jobs[segment.job])
            return Advance()
        if failure.cause == Cause.TIMED_OUT:
            return self._runner.as_failed(
                segment, f"The objective ran past its timeout of {self._timeout:g} s."
            )
        return self._runner.as_failed(segment, f"The objective {failure.message}.")
