"""Answer a solver's requests: from earlier values, from the log, or else by evaluating."""

import math

from vsbbo.evaluations.executors import Executor
from vsbbo.evaluations.known import Recaller
from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import Evaluation, digest_of, places_by
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Diverged


class Broker:
    """For the log's last leg, whose solver runs from its start.

    A known value, or one of an earlier leg, is free once. The solver remembers values itself, and asks for a
    point again only when it wants a fresh one.
    """

    def __init__(
        self, log: Log, execute: Executor, known: Recaller | None, max_evals: int, batch: int
    ) -> None:
        self._log, self._execute, self._known, self._batch = log, execute, known, batch
        earlier = [each.f for each in log.evaluations[: log.earlier]]
        self.counted = earlier  # the values that count in the budget, in the order of the requests
        self.allowance = max(0, max_evals - log.earlier)  # of requests, the free ones included
        self.free_rounds = 0
        # Of a noisy function's values at one point, the least is the one that counts as its best.
        self._earlier = {key: f for f, key in sorted(zip(earlier, log.digests, strict=False), reverse=True)}
        self._recalled: set[bytes] = set()
        self._unread = list(reversed(range(log.earlier, len(log))))  # places in the log
        self._arrived: list[float] = []  # in the round under way

    @property
    def evals(self) -> int:
        return len(self.counted) + len(self._arrived)

    @property
    def has_caught_up(self) -> bool:
        return not self._unread

    def all_values(self) -> list[float]:
        """Those of the log, as far as possible in the order of the requests."""
        return [
            *self.counted,
            *self._arrived,
            *(self._log.evaluations[at].f for at in reversed(self._unread)),
        ]

    def answer(self, points: Matrix, values: Vector) -> None:
        """Fill in the values of a round. Raises `Diverged` if the log has other points."""
        rows = self._recall(points, values) if self._known or self._earlier else range(len(points))
        waiting = (
            places_by(digest_of, (points[row] for row in rows)) if len(rows) > 1 or self._unread else None
        )
        answers: dict[int, float] = {}  # by their place in `rows`

        def take(index: int, f: float) -> None:
            answers[index] = values[rows[index]] = f
            self._arrived.append(f)

        def keep(_: int, evaluation: Evaluation) -> None:
            # Where a round repeats a point, the first value goes to its first row, as it will in a replay.
            take(0 if waiting is None else waiting[digest_of(evaluation.x)].pop(), evaluation.f)
            self._log.add(evaluation)

        try:
            # A round's evaluations are in the log in the order of their arrival.
            for place in reversed(range(max(0, len(self._unread) - self._batch), len(self._unread))):
                if waiting is not None and (open_ := waiting[self._log.digests[self._unread[place]]]):
                    take(open_.pop(), self._log.evaluations[self._unread.pop(place)].f)
            if new := [row for index, row in enumerate(rows) if index not in answers]:
                if self._unread:
                    raise Diverged
                self._execute(points.take(new, axis=0), keep)
        finally:
            self._arrived = []
            self.counted += [answers[index] for index in sorted(answers)]

    def _recall(self, points: Matrix, values: Vector) -> list[int]:
        """Returns the rows that are not free."""
        rows = []
        for row, x in enumerate(points):
            free = [self._earlier.pop(digest_of(x), None) if self._earlier else None]
            if (
                self._known
                and (key := self._known.key(x)) in self._known.values
                and key not in self._recalled
            ):
                self._recalled.add(key)
                free.append(self._known.values[key])
            value = min((each for each in free if each is not None), default=math.nan)
            if math.isnan(value):
                rows.append(row)
            else:
                values[row] = value
                self.allowance += 1
        self.free_rounds += not rows
        return rows
