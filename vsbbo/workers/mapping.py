"""A user's map-like callable as the workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from vsbbo.errors import InputError
from vsbbo.evaluations.executors import Arrival, Executor, Request
from vsbbo.workers.task import Task, arrival

_END = object()


class Mapping(Executor):
    """Each submission is one call of the map, whose values arrive in their order."""

    def __init__(self, task: Task, mapper: Callable[..., Any]) -> None:
        self._task, self._mapper = task, mapper
        self._calls = deque[Iterator[Arrival]]()

    def submit(self, requests: Iterable[Request]) -> None:
        self._calls.append(self._mapped(list(requests)))

    def wait_for_any(self) -> Iterator[Arrival]:
        while self._calls:
            if (first := next(self._calls[0], None)) is None:
                self._calls.popleft()
            else:
                yield first

    def cancel(self) -> list[Arrival]:
        self._calls.clear()
        return []

    def _mapped(self, requests: list[Request]) -> Iterator[Arrival]:
        returned, count = self._mapper(self._task, [x for _, x in requests]), len(requests)
        if not hasattr(returned, "__iter__") or (hasattr(returned, "__len__") and len(returned) != count):
            raise _miscounted(count)
        replies, errors = iter(returned), []  # Errors wait, since later values may be finished already.
        for number, request in enumerate(requests, 1):
            reply, is_last = next(replies, _END), number == count
            if reply is _END or (is_last and next(replies, _END) is not _END):
                raise _miscounted(count)
            if isinstance((each := arrival(request, reply))[1], Exception):
                errors.append(each)
            else:
                yield each
        yield from errors


def _miscounted(count: int) -> InputError:
    return InputError(f"workers must return a value for each of the {count} points, as `map` does.")
