"""Answer a solver's requests: from earlier values, from the log, or else by evaluating."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from vsbbo.evaluations.cache import Cache
from vsbbo.evaluations.executors import Execute
from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import Evaluation, digest_of, places_by
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Diverged
from vsbbo.solver import Objective, Run
from vsbbo.solver.noise_test import differ


@dataclass
class Budget:
    """Of one run, or of all the runs of a multistart."""

    limit: int
    spent: int = 0
    free: int = 0  # answers that were known, and do not count

    @property
    def left(self) -> int:
        return self.limit - self.spent

    def charge(self, answers: int, free: int = 0) -> None:
        """For so many answers, some of which may have been free."""
        self.spent += answers - free
        self.free += free


class Broker:
    """For the log's last phase, whose solver runs from its start.

    A known value, or one of an earlier phase, is free once. The solver remembers values itself, and asks for
    a point again only when it wants a fresh one.
    """

    def __init__(
        self,
        log: Log,
        execute: Execute,
        known: Cache | None,
        max_evals: int,
        batch: int,
        recalls_earlier: bool = True,
        stand_in: Execute | None = None,
    ) -> None:
        """`stand_in` gives the closing repeats, off the record, if the log goes on beyond the budget."""
        self._log, self._execute, self._known = log, execute, known and known.copy()
        self._batch, self._stand_in = batch, stand_in
        self.budget = Budget(max_evals, spent=log.earlier)
        # The values that count in the budget, in the order of the requests.
        self.counted = [each.f for each in log.evaluations[: log.earlier]]
        self.extra_rounds = math.ceil(log.earlier / batch)  # to be added to those of the solver
        self._unasked = log.earlier  # of the counted ones, by this solver
        # Of several values at one point, the least is the one that counts as its best.
        by_value = sorted(range(log.earlier), key=self.counted.__getitem__, reverse=True)
        self._earlier = {log.digests[at]: log.evaluations[at] for at in by_value} if recalls_earlier else {}
        self._lowest_free = math.inf
        self._unread = list(reversed(range(log.earlier, len(log))))  # places in the log
        self._answers: dict[int, Evaluation] = {}  # by their rows in the round under way

    @property
    def allowance(self) -> int:
        """Of the solver's requests, the free ones included."""
        return self.budget.limit + self.budget.free - self._unasked

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def all_values(self) -> list[float]:
        """Those of the log, as far as possible in the order of the requests."""
        unread = (self._log.evaluations[place] for place in reversed(self._unread))
        return [*self.counted, *(each.f for each in (*self._answers.values(), *unread))]

    def serve(self, new_run: Callable[[Objective], Run]) -> Run:
        """A run whose requests it answers, and whose budget it keeps up to date."""
        allowance = self.allowance

        def answer(points: Matrix, values: Vector) -> None:
            nonlocal allowance
            self.answer(points, values, bool(run.gate.repeats.has_noise), run.is_closing)
            if self.allowance != allowance:
                run.gate.max_evals += self.allowance - allowance
                allowance = self.allowance

        run = answered_run(new_run, answer)
        return run

    def answer(self, points: Matrix, values: Vector, has_noise: bool, is_closing: bool) -> None:
        """Fill in the values of a round. Raises `Diverged` if the log has other points.

        `has_noise` is what the solver knows. It `is_closing` while it repeats the answer of its search.
        """
        try:
            rows = self._recall(points, values) if self._known or self._earlier else range(len(points))
            while rows and self._unread and (rows := self._replay(points, rows)) and self._unread:
                if is_closing and self._stand_in and len(self._log) >= self.budget.limit:
                    self._stand_in(points[rows], lambda place, each: self._count(rows[place], each))
                    return
                self._pass_over_closing(len(rows), has_noise)
            if rows:
                self._pay(points, rows, is_closing)
        finally:
            answers, self._answers = self._answers, {}
            for row in sorted(answers):
                values[row] = f = answers[row].f
                self.counted.append(f)

    def _count(self, row: int, evaluation: Evaluation) -> None:
        self._answers[row] = evaluation
        self.budget.charge(1)

    def _recall(self, points: Matrix, values: Vector) -> list[int]:
        """Returns the rows that are not free."""
        rows = []
        for row, x in enumerate(points):
            earlier = self._earlier.pop(digest_of(x), None) if self._earlier else None
            if found := [each for each in (earlier, self._known.take(x) if self._known else None) if each]:
                values[row] = f = min(each.f for each in found)
                self._lowest_free = min(self._lowest_free, f)
                self.budget.charge(1, free=1)
            else:
                rows.append(row)
        self.extra_rounds -= not rows
        return rows

    def _replay(self, points: Matrix, rows: Sequence[int]) -> list[int]:
        """A round is in the log in the order of its arrival. Returns the rows that it lacks."""
        rows, log, unread = list(rows), self._log, self._unread
        while rows and unread and log.digests[unread[-1]] is None:  # of a tape, which is in order
            self._count(rows.pop(0), log.evaluations[unread.pop()])
        waiting = places_by(digest_of, (points[row] for row in rows))
        for place in reversed(range(max(0, len(unread) - self._batch), len(unread))):
            if own := waiting.get(log.digests[unread[place]]):
                self._count(rows[own.pop()], log.evaluations[unread.pop(place)])
        return [row for row in rows if row not in self._answers]

    def _pass_over_closing(self, wanted: int, has_noise: bool) -> None:
        """A run that may now go further does not ask for the repeats with which it once ended."""
        log, unread = self._log, self._unread
        closing = [*takewhile(lambda each: each.closing, map(log.evaluations.__getitem__, reversed(unread)))]
        if closing and has_noise and len(closing) + wanted <= self.budget.left:
            self.counted += [each.f for each in closing]
            self.budget.charge(len(closing))
            self._unasked += len(closing)
            self.extra_rounds += math.ceil(len(closing) / self._batch)
        elif closing and not has_noise and unread == [len(log) - 1] and self._ties(closing[0]):
            log.forget(1)  # so that the search gets as far as if it had never stopped
        else:
            raise Diverged
        del unread[-len(closing) :]

    def _ties(self, repeat: Evaluation) -> bool:
        lowest = min([self._lowest_free, *self.counted, *(each.f for each in self._answers.values())])
        return not differ(lowest, repeat.f)

    def _pay(self, points: Matrix, rows: Sequence[int], is_closing: bool) -> None:
        unpaid = points if len(rows) == len(points) else points[list(rows)]
        waiting = places_by(np.ndarray.tobytes, unpaid) if len(rows) > 1 else None

        def keep(place: int, evaluation: Evaluation) -> None:
            # Where a round repeats a point, the first value goes to its first row, as it will in a replay.
            self._count(rows[waiting[evaluation.x.tobytes()].pop() if waiting else place], evaluation)
            self._log.add(evaluation._replace(closing=True) if is_closing else evaluation)

        self._execute(unpaid, keep)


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
