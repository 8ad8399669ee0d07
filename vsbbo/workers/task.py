"""One evaluation, as a worker makes it. What goes wrong is returned, so that a map loses no other value."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from vsbbo.codec import Codec
from vsbbo.evaluations.record import Stopwatch
from vsbbo.native.struct import Vector
from vsbbo.objectives.function import as_function, in_coordinates, prepare
from vsbbo.program import Program
from vsbbo.solver.values import as_value
from vsbbo.workers.definitions import forget_definitions
from vsbbo.workers.generators import CopiedGenerators
from vsbbo.workers.packing import Packer, dumps, portable_error

Times = tuple[Any, ...]  # as a `Stopwatch` reads them


class Timed(float):
    """A value with its times. To a user's map, it is a number."""

    times: Times


@dataclass(frozen=True)
class Raised:
    error: BaseException
    times: Times = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_raised, (dumps(portable_error(self.error)), self.times)


@dataclass(frozen=True)
class Crashed:
    """The point killed its worker, and then another."""

    reason: str


Answer = float | Raised | Crashed


class Task:
    """`fun(x, *args)` for any thread. Even the plain pickle of another pool takes a lambda along in it."""

    def __init__(self, fun: Any, args: Any, n: int, codec: Codec | None = None) -> None:
        self.terms, self._codec = (fun, args, n), codec
        self._own = threading.local()
        self._generators = CopiedGenerators()
        self.hindrance: str | None = None  # why workers have had to import the user's modules

    def __call__(self, x: Vector) -> Answer:
        watch = Stopwatch()
        try:
            if not hasattr(self._own, "function"):
                self._own.function = self._new_function()
            value = Timed(as_value(self._generators.call(self._own.function, x.copy())))
        except BaseException as error:
            return Raised(error, watch.read())
        value.times = watch.read()
        return value

    def _new_function(self) -> Callable[[Vector], Any]:
        objective = prepare(*self.terms)
        objective = objective.evaluate if isinstance(objective, Program) else objective
        return as_function(in_coordinates(objective, self._codec))

    @cached_property
    def packed(self) -> bytes:
        packer = Packer()
        terms = dict(zip(("fun", "args", "n"), self.terms, strict=True), codec=self._codec)
        packed = packer.pack(terms | {"generators": self._generators})
        packer.warn_of_imports()
        self.hindrance = packer.hindrance
        return packed

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack_task, (self.packed,)


@lru_cache(maxsize=1)
def unpack_task(packed: bytes) -> Task:
    forget_definitions()
    terms = pickle.loads(packed)
    generators = terms.pop("generators")
    task = Task(**terms)
    task._generators = generators
    return task


def _unpack_raised(packed: bytes, times: Times) -> Raised:
    return Raised(pickle.loads(packed), times)
