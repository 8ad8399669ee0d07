"""Answer a solver's requests: from earlier values, from the log, or else by evaluating."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from vsbbo.evaluations.cache import Cache
from vsbbo.evaluations.executors import Executor
from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import Evaluation, digest_of
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Diverged
from vsbbo.solver import Objective, Run
from vsbbo.solver.noise_test import differ

_MOST_ENDS = 3  # of earlier runs, within one round


class Broker:
    """For the log's last phase, whose solver runs from its start.

    A known value, or one of an earlier phase, is free once. The solver remembers values itself, and asks for
    a point again only when it wants a fresh one.
    """

    def __init__(
        self,
        log: Log,
        execute: Executor,
        known: Cache | None,
        max_evals: int,
        batch: int,
        recalls_earlier: bool = True,
    ) -> None:
        self._log, self._execute, self._known = log, execute, known and known.copy()
        self._max_evals, self._batch = max_evals, batch
        # The values that count in the budget, in the order of the requests.
        self.counted = [each.f for each in log.evaluations[: log.earlier]]
        self.allowance = max(0, max_evals - log.earlier)  # of requests, the free ones included
        self.extra_rounds = math.ceil(log.earlier / batch)  # to be added to those of the solver
        # Of several values at one point, the least is the one that counts as its best.
        by_value = sorted(zip(self.counted, log.digests, strict=False), reverse=True)
        self._earlier = {digest: f for f, digest in by_value} if recalls_earlier else {}
        self._lowest_free = math.inf
        self._unread = list(reversed(range(log.earlier, len(log))))  # places in the log
        self._answers: dict[int, float] = {}  # by their rows in the round under way
        self._ends_in_repeats = True

    @property
    def evals(self) -> int:
        return len(self.counted) + len(self._answers)

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def all_values(self) -> list[float]:
        """Those of the log, as far as possible in the order of the requests."""
        unread = (self._log.evaluations[place].f for place in reversed(self._unread))
        return [*self.counted, *self._answers.values(), *unread]

    def serve(self, new_run: Callable[[Objective], Run], stand_in: Executor | None = None) -> Run:
        """A run whose requests it answers, and whose budget it keeps up to date. See `answer`."""

        def answer(points: Matrix, values: Vector) -> None:
            allowance = self.allowance
            self.answer(
                points, values, bool(run.gate.repeats.has_noise), stand_in if run.is_closing else None
            )
            if self.allowance != allowance:
                run.gate.max_evals += self.allowance - allowance

        run = answered_run(new_run, answer)
        self._ends_in_repeats = bool(run.gate.repeats.confirms)
        return run

    def answer(self, points: Matrix, values: Vector, has_noise: bool, stand_in: Executor | None) -> None:
        """Fill in the values of a round. Raises `Diverged` if the log has other points.

        `has_noise` is what the solver knows. `stand_in` is given once the search has ended and repeats its
        answer. It gives those values, off the record, if the log goes on beyond the budget instead.
        """
        rows = self._recall(points, values) if self._known or self._earlier else range(len(points))
        try:
            if rows and self._unread:
                rows = self._replay(points, rows)
            if rows and self._unread and stand_in and len(self._log) >= self._max_evals:
                stand_in(points[list(rows)], lambda k, each: self._answers.update({rows[k]: each.f}))
                return
            for _ in range(_MOST_ENDS * self._ends_in_repeats):
                if rows and self._unread:
                    self._pass_over_repeats(len(rows), has_noise)
                    rows = self._replay(points, rows)
            if rows and self._unread:
                raise Diverged
            if rows:
                self._pay(points, rows)
        finally:
            answers, self._answers = self._answers, {}
            for row in sorted(answers):
                values[row] = answers[row]
                self.counted.append(answers[row])

    def _recall(self, points: Matrix, values: Vector) -> list[int]:
        """Returns the rows that are not free."""
        rows = []
        for row, x in enumerate(points):
            if free := [*self._free_values(x)]:
                values[row] = min(free)
                self._lowest_free = min(self._lowest_free, *free)
                self.allowance += 1
            else:
                rows.append(row)
        self.extra_rounds -= not rows
        return rows

    def _free_values(self, x: Vector) -> Iterator[float]:
        if self._earlier and (digest := digest_of(x)) in self._earlier:
            yield self._earlier.pop(digest)
        if self._known and (f := self._known.take(x)) is not None:
            yield f

    def _replay(self, points: Matrix, rows: Sequence[int]) -> list[int]:
        """A round is in the log in the order of its arrival. Returns the rows that it lacks."""
        rows, unread = list(rows), self._unread
        while rows and unread and self._log.digests[unread[-1]] is None:  # of a tape, which is in order
            self._answers[rows.pop(0)] = self._log.evaluations[unread.pop()].f
        waiting = _rows_by_digest(points, rows)
        for place in reversed(range(max(0, len(unread) - self._batch), len(unread))):
            if own := waiting.get(self._log.digests[unread[place]]):
                self._answers[own.pop()] = self._log.evaluations[unread.pop(place)].f
        return [row for row in rows if row not in self._answers]

    def _pass_over_repeats(self, wanted: int, has_noise: bool) -> None:
        """A run ends with repeats of its answer, which it does not ask for once it may go further."""
        log, unread = self._log, self._unread
        if len(unread) == 1 and not has_noise and self._is_idle_repeat(unread[0]):
            unread.clear()
            log.forget(1)  # so that the search gets as far as if it had never stopped
            return
        places = [*takewhile(lambda place: log.digests[place] == log.digests[unread[-1]], reversed(unread))]
        if not has_noise or self.evals + len(places) + wanted > self._max_evals:
            raise Diverged
        del unread[-len(places) :]
        self.counted += [log.evaluations[place].f for place in places]
        self.allowance -= len(places)
        self.extra_rounds += math.ceil(len(places) / self._batch)

    def _is_idle_repeat(self, place: int) -> bool:
        """Whether the log ends with it, and it has the lowest value once more, or none."""
        lowest = min(self._lowest_free, *self.counted, *self._answers.values(), math.inf)
        is_last = place == len(self._log) - 1
        return is_last and lowest < math.inf and not differ(lowest, self._log.evaluations[place].f)

    def _pay(self, points: Matrix, rows: Sequence[int]) -> None:
        waiting = _rows_by_digest(points, rows) if len(rows) > 1 else None

        def keep(_: int, evaluation: Evaluation) -> None:
            # Where a round repeats a point, the first value goes to its first row, as it will in a replay.
            self._answers[waiting[digest_of(evaluation.x)].pop() if waiting else rows[0]] = evaluation.f
            self._log.add(evaluation)

        self._execute(points.copy() if len(rows) == len(points) else points[list(rows)], keep)


def answered_run(new_run: Callable[[Objective], Run], answer: Callable[[Matrix, Vector], None]) -> Run:
    """`answer` gets each round's points as rows, and fills in their values."""
    one_value = np.empty(1)

    def objective(x: Vector) -> float:
        answer(x[None], one_value)
        return one_value.item()

    run = new_run(objective)
    if run.gate.batch > 1:
        run.evaluate_rounds_by(answer)
    return run


def _rows_by_digest(points: Matrix, rows: Sequence[int]) -> dict[int | None, list[int]]:
    """Last first."""
    by_digest: dict[int | None, list[int]] = {}
    for row in reversed(rows):
        by_digest.setdefault(digest_of(points[row]), []).append(row)
    return by_digest
