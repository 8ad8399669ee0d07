"""Run a round on Ray's workers."""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from vsbbo.runs.checks import MOST_EVALS
from vsbbo.solver import Ending, library
from vsbbo.solver.mixed.library import mixed_library
from vsbbo.workers.packing import dumps, portable_error
from vsbbo_cluster.calls import Call, Cause, Result
from vsbbo_cluster.chunks import next_chunk
from vsbbo_cluster.multistart_search.rounds.hosting import Hosts
from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.keeper import JobAdvances, Keeper
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.logbook import needs_logbook, run_with_logbook
from vsbbo_cluster.multistart_search.rounds.plans import Survey
from vsbbo_cluster.multistart_search.rounds.segment import QUICK_SECONDS, Advance, Segment, SegmentRunner
from vsbbo_cluster.multistart_search.rounds.sharing import SharedPoints
from vsbbo_cluster.multistart_search.rounds.timing import Timing
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream

# For batches of quick evaluations. Sending one costs about 5 ms.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.04, 1.0
# A worker's first evaluation may include imports and compilation.
_GRACE_SECONDS = 1.0
# The points of a batched run are shared out if each takes longer. Else Ray would cost more than it saves.
_SLOW_SECONDS = 1e-3
_NATIVE_SECONDS = 30.0  # for a segment of a quick compiled objective, so that it can finish its job
# Of a quick objective, a folder keeps so many points unasked, and so many coordinates.
USUAL_POINTS, _USUAL_NUMBERS = 100_000, 1_000_000


@dataclass(frozen=True)
class _Reply:
    advance: Advance
    seconds: float
    is_native: bool
    raised: bytes | None  # a pickled exception, which stops the search, once the values before it are stored


def _work(runner: SegmentRunner, segment: Segment) -> _Reply:
    advance, raised, is_native, began = Advance(), None, False, time.monotonic()
    try:
        has_logbook = needs_logbook(runner, segment)
        is_native = runner.is_native and not has_logbook
        began = time.monotonic()
        (run_with_logbook if has_logbook else SegmentRunner.run)(runner, segment, advance)
    except BaseException as error:
        raised = dumps(portable_error(error))
    return _Reply(advance, time.monotonic() - began, is_native, raised)


def _raise_errors(results: list[Result]) -> None:
    for result in results:
        if result.failure and result.failure.error:
            raise result.failure.error
        if not result.failure and result.value.raised:
            raise pickle.loads(result.value.raised)


class Workers(ExitStack):
    """Ray starts with the first round, and ends with the `with` block."""

    def __init__(
        self,
        runner: SegmentRunner,
        timeout: float | None,
        connect: Callable[[], AbstractContextManager[Pool]],
        has_folder: bool = False,
    ) -> None:
        super().__init__()
        self._has_folder = has_folder
        self._runner = runner
        self._timeout = timeout
        self._connect = connect
        self._timing = Timing()
        self._is_native = False
        self._suspects: set[Job] = set()  # They crashed or hung somewhere in a segment.
        self._hosted = Hosts(runner.settings)
        self._shared: SharedPoints | None = None
        self.callback(self._hosted.dismiss_all)

    @cached_property
    def pool(self) -> Pool:
        library()  # Compile once, here, and not in every worker.
        if self._runner.settings.space.lattice is not None:
            mixed_library()
        return self.enter_context(self._connect())

    @cached_property
    def _stream(self) -> Stream:
        return self.enter_context(self.pool.stream(partial(_work, self._runner), library, plain_data=True))

    @property
    def _seconds_per_value(self) -> float:
        return self._timing.seconds_per_value or math.inf

    @property
    def is_quick(self) -> bool:
        """Whether the objective is compiled, and its values are not worth keeping."""
        return self._is_native and self._seconds_per_value < QUICK_SECONDS

    def run_round(self, ledger: Ledger, goals: Mapping[Job, int], keeper: Keeper) -> None:
        """Take the jobs to their goals."""
        if ledger.shares_points:
            if self._shared is None or self._shared.ledger is not ledger:
                self._shared = SharedPoints(self._runner.settings, ledger, self._hosted, keeper)
            self._shared.run_round(goals, partial(self._answers, ledger))
            return
        due = [job for job, goal in goals.items() if ledger.is_short(job, goal)]
        self._hosted.make_room(due)
        while due or self._stream.pending:
            # Until something has been timed, there is no telling what makes a good batch.
            room = max(0, self.pool.capacity - self._stream.pending)
            count = len(due) if self._seconds_per_value < math.inf else room
            begun, due = due[:count], due[count:]
            self._submit([each for job in begun for each in self._segments(job, goals[job], ledger, keeper)])
            ready = [job for job in begun if job in self._hosted and not self._hosted[job].is_waiting]
            results = [] if ready else self._collect()
            advances = [(job, self._hosted[job].close_round()) for job in ready]
            advances += self._advances_in(results, ledger, keeper)
            useful = [pair for pair in advances if pair[1].evals or pair[1].ending != Ending.RUNNING]
            self._trim_points(useful, ledger)
            keeper.add(useful)
            for job, advance in useful:
                ledger.record(job, advance)
                if not job.can_go_on:
                    self._hosted.dismiss(job)
            _raise_errors(results)
            due += [job for job, _ in advances if ledger.is_short(job, goals[job])]

    def _collect(self) -> list[Result]:
        """An exception ends the search, but the values that arrive just after it are kept too."""
        results = self._stream.collect()
        has_raised = any(each.failure.error if each.failure else each.value.raised for each in results)
        return results + self._stream.wind_up() if has_raised else results

    def _answers(self, ledger: Ledger, segments: list[Segment]) -> Iterator[tuple[Segment, Advance]]:
        """To segments of one point each, as they arrive."""
        if segments:
            self._submit(segments)
        while segments and self._stream.pending:
            results = self._collect()
            answers = ((result.argument, self._advance_in(result, ledger)) for result in results)
            yield from (pair for pair in answers if pair[1].evals)
            _raise_errors(results)

    def _room(self, ledger: Ledger) -> int:
        """For how many more points."""
        settings = self._runner.settings
        if (
            settings.keep
            or settings.space.is_discrete
            or (self._has_folder and self._seconds_per_value > _SLOW_SECONDS)
        ):
            return MOST_EVALS
        usual = min(USUAL_POINTS, _USUAL_NUMBERS // len(settings.bounds[0]))
        return max(0, usual - ledger.kept) if self._has_folder else 0

    def _trim_points(self, advances: JobAdvances, ledger: Ledger) -> None:
        """Segments that were under way together were each offered all the room."""
        room = self._room(ledger)
        for _, advance in advances:
            if advance.paid is not None:
                advance.paid = advance.paid[:room] if room else None
                room -= 0 if advance.paid is None else len(advance.paid)

    def _with_point(self, answer: Advance, segment: Segment) -> Advance:
        """For one value that no worker has just sent."""
        if segment.room and answer.last is not None:
            answer.paid = np.append(self._runner.settings.space.to_x(answer.last), answer.values)[None]
        return answer

    def _segments(self, job: Job, goal: int, ledger: Ledger, keeper: Keeper) -> list[Segment]:
        seconds, most = self._seconds_per_value, goal - job.evals
        logging: dict[str, Any] = {"room": self._room(ledger), "recalls": ledger.recalls}
        terms = logging | (
            {"least_seconds": _NATIVE_SECONDS} if self.is_quick and self._timeout is None else {}
        )
        segment = job.segment(most, ledger.value_target, may_summarise=not ledger.is_noisy, **terms)
        is_start = most == 1 and not job.evals
        if job.batch == 1 or is_start or not (seconds > _SLOW_SECONDS or job in self._suspects):
            self._hosted.dismiss(job)
            return [replace(segment, most=1) if job in self._suspects else segment]
        host, unknown = self._hosted.of(job, segment), []
        for each in (replace(each, **logging) for each in host.open_round(most)):
            assert each.place is not None and isinstance(each.plan, Survey)
            if answer := keeper.loose(job.number, each.place, each.plan.points[0]):
                host.take(each.place, self._with_point(answer, each))
            else:
                unknown.append(each)
        return unknown

    def _advances_in(self, results: list[Result], ledger: Ledger, keeper: Keeper) -> JobAdvances:
        advances = []
        for result in results:
            segment, advance = result.argument, self._advance_in(result, ledger)
            job = ledger.jobs[segment.job]
            if segment.place is None:
                advances.append((job, advance))
            elif advance.evals:
                host = self._hosted[job]
                host.take(segment.place, advance)
                if not host.is_waiting:
                    advances.append((job, host.close_round()))
                elif not advance.recalled:
                    keeper.add_loose(job.number, segment.place, advance)
        return advances

    def _submit(self, segments: list[Segment]) -> None:
        """The longest go first. Slow segments go alone, and quick ones in a batch for each worker."""
        segments.sort(key=lambda segment: -segment.most)
        costs = [self._timing.expected_seconds(segment, self.pool.chunk_seconds) for segment in segments]
        queue = zip(
            (Call(segment, self._deadline(segment)) for segment in segments), costs.copy(), strict=True
        )
        fair_seconds = 0.999 * sum(costs) / self.pool.workers  # rounding must not leave a worker out
        is_fast, usual = self._seconds_per_value < _SLOW_SECONDS, self.pool.chunk_seconds
        while costs:
            # Long batches cost less, and short ones at the end let the workers finish together.
            seconds = max(usual, min(0.5 * sum(costs) / self.pool.workers, _LONGEST_SECONDS * is_fast))
            shortest = _SHORTEST_SECONDS / seconds * is_fast
            batch = next_chunk(queue, seconds, fair_seconds=fair_seconds, shortest=shortest)
            self._stream.submit(batch, seconds)
            del costs[: len(batch)]

    def _deadline(self, segment: Segment) -> float | None:
        # A segment's last evaluation may start just before its time is up.
        return None if self._timeout is None else self._timeout + segment.seconds + _GRACE_SECONDS

    def _advance_in(self, result: Result, ledger: Ledger) -> Advance:
        segment, failure = result.argument, result.failure
        if failure is None:
            if result.value.advance.evals > result.value.advance.recalled:
                self._timing.note(segment, result.value.advance, result.value.seconds)
                self._is_native = result.value.is_native
            return result.value.advance
        if failure.cause == Cause.RAISED or segment.most > 1:
            # Go over it again value by value, to find the point at fault.
            self._suspects.add(ledger.jobs[segment.job])
            return Advance()
        is_late = failure.cause == Cause.TIMED_OUT
        what = f"ran past its timeout of {self._timeout:g} s" if is_late else failure.message
        return self._with_point(self._runner.as_failed(segment, f"The objective {what}."), segment)
