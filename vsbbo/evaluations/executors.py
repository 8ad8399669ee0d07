"""Who evaluates points: the caller's thread, or workers that take several at once."""

import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Any

from vsbbo.evaluations.record import Evaluation, Explain, Function, evaluate
from vsbbo.native.struct import Vector

Request = tuple[Any, Vector]  # a tag of the caller's choice, and a point
Arrival = tuple[Any, Evaluation | BaseException]  # that tag, and the evaluation or what it raised


class Executor(ABC):
    @abstractmethod
    def submit(self, requests: Iterable[Request]) -> None:
        """At any time. It does not wait."""

    @abstractmethod
    def wait_for_any(self) -> Iterable[Arrival]:
        """What has arrived, or an iterator over what arrives until `cancel`. Some request must be open.

        It may return early, with nothing.
        """

    @abstractmethod
    def cancel(self) -> list[Arrival]:
        """Drop the open requests, and return what has arrived of them."""

    def close(self) -> None:
        self.cancel()

    @property
    def room(self) -> int:
        """For the requests of how many more runs."""
        return sys.maxsize


class Queued(Executor):
    """Nothing is evaluated until it is told to wait."""

    def __init__(self) -> None:
        self._open = deque[Request]()

    def submit(self, requests: Iterable[Request]) -> None:
        self._open += requests

    def cancel(self) -> list[Arrival]:
        self._open.clear()
        return []


class Inline(Queued):
    """The caller's thread."""

    def __init__(self, function: Function, explain: Explain | None = None) -> None:
        super().__init__()
        self._function, self._explain = function, explain

    def wait_for_any(self) -> list[Arrival]:
        tag, x = self._open.popleft()
        return [(tag, evaluate(self._function, x, self._explain))]
