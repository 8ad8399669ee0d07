"""Who evaluates points: the caller's thread, or workers that take several at once."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from vsbbo.evaluations.record import Evaluation, Explain, Function, evaluate
from vsbbo.native.struct import Matrix, Vector

Request = tuple[Any, Vector]  # a tag of the caller's choice, and a point
Arrival = tuple[Any, Evaluation | BaseException]  # that tag, and the evaluation or what it raised

Keep = Callable[[int, Evaluation], None]
# Evaluates a round: it gets points as rows, and passes each row's number and evaluation on, in any order.
Execute = Callable[[Matrix, Keep], None]


class Executor(ABC):
    @abstractmethod
    def submit(self, requests: Iterable[Request]) -> None:
        """At any time. It does not wait."""

    @abstractmethod
    def wait_for_any(self) -> list[Arrival]:
        """What has arrived. Some request must be open. It may return early, with nothing."""

    @abstractmethod
    def cancel(self) -> list[Arrival]:
        """Drop the open requests, and return what has arrived of them."""

    def close(self) -> None:
        self.cancel()

    def __call__(self, points: Matrix, keep: Keep) -> None:
        """As `Execute`. An exception loses no value that has arrived."""
        arrived: deque[Arrival] = deque()
        try:
            self.submit([(row, points[row]) for row in range(len(points))])  # An array is slow to iterate.
            for _ in range(len(points)):
                while not arrived:
                    arrived += self.wait_for_any()
                row, answer = arrived.popleft()
                if isinstance(answer, BaseException):
                    raise answer
                keep(row, answer)
        except BaseException:
            for row, answer in [*arrived, *self.cancel()]:
                # A failure may come from whatever has stopped the round.
                if isinstance(answer, Evaluation) and not answer.failure:
                    keep(row, answer)
            raise


class Inline(Executor):
    """The caller's thread evaluates the oldest request when it is told to wait."""

    def __init__(self, function: Function, explain: Explain | None = None) -> None:
        self._function, self._explain = function, explain
        self._open = deque[Request]()

    def submit(self, requests: Iterable[Request]) -> None:
        self._open += requests

    def wait_for_any(self) -> list[Arrival]:
        tag, x = self._open.popleft()
        try:
            return [(tag, evaluate(self._function, x, self._explain))]
        except Exception as error:
            return [(tag, error)]

    def cancel(self) -> list[Arrival]:
        self._open.clear()
        return []

    def __call__(self, points: Matrix, keep: Keep) -> None:
        """Nothing can arrive out of turn, and the queue would cost as much as a step of the solver."""
        for row in range(len(points)):
            keep(row, evaluate(self._function, points[row], self._explain))


def in_order_of_rows(execute: Execute) -> Execute:
    """Passes a round on once it has ended, so that the order does not depend on the workers."""

    def ordered(points: Matrix, keep: Keep) -> None:
        arrived: dict[int, Evaluation] = {}
        try:
            execute(points, arrived.__setitem__)
        finally:
            for row in sorted(arrived):
                keep(row, arrived[row])

    return ordered
