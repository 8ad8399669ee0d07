"""A user's map-like callable as the workers."""

from collections.abc import Callable, Iterator
from typing import Any

from vsbbo.errors import InputError
from vsbbo.native.struct import Matrix
from vsbbo.solver.values import as_value
from vsbbo.workers.task import Answer, Crashed, Raised, Task, Timed


class Mapping:
    """One with a method `as_completed`, as `ray_map` has, gives each value the moment that it is there."""

    def __init__(self, task: Task, mapper: Callable[..., Any]) -> None:
        self._task, self._mapper = task, mapper

    def answers(self, points: Matrix) -> Iterator[tuple[int, Answer]]:
        if hasattr(self._mapper, "as_completed"):
            yield from self._mapper.as_completed(self._task, list(points))
            return
        returned, count = self._mapper(self._task, list(points)), 0
        wrong = InputError(
            f"workers must return a value for each of the {len(points)} points, as `map` does."
        )
        if not hasattr(returned, "__iter__") or (
            hasattr(returned, "__len__") and len(returned) != len(points)
        ):
            raise wrong
        errors = []  # They wait, since later values may be finished already.
        for count, answer in enumerate(returned, 1):
            if count > len(points):
                raise wrong
            if isinstance(answer, Raised) and isinstance(answer.error, Exception):
                errors.append((count - 1, answer))
            else:
                yield count - 1, answer if isinstance(answer, Timed | Raised | Crashed) else as_value(answer)
        yield from errors
        if count < len(points):
            raise wrong

    def arrived(self) -> list[tuple[int, Answer]]:
        return []

    def close(self) -> None:
        """The pool is the caller's."""
