"""Take a run up where its known values end, and break it off again, without a step through Python."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from vsbbo.native.objective import NativeObjective, reraise
from vsbbo.native.struct import Integers, Matrix, Vector
from vsbbo.runs.replay import Diverged
from vsbbo.solver.library import library
from vsbbo.solver.outcome import Outcome
from vsbbo.solver.run import Objective, Run, python_caller
from vsbbo.solver.runtime.state import Box, new_clock
from vsbbo.solver.runtime.tape import DIVERGED, PLAYING, Tape

_NO_POINTS = np.empty((0, 0))


class Embedding(NamedTuple):
    """The objective's point is x[free] = origin + scale · z. Its other variables are fixed by the bounds."""

    free: Integers
    origin: Vector
    scale: Vector
    bounds: Box


class _Paused(BaseException):
    pass


class TapedObjective:
    """For one run or survey. It answers with the known values, and then with at most so many new ones.

    `last` is the point of the last known value, by which a changed path is noticed. `on_error` gets z and an
    exception; if it returns, the point has failed. Once `seconds` have passed, no further point is begun.
    """

    def __init__(
        self,
        objective: Objective,
        embedding: Embedding,
        known: Vector,
        last: Vector,
        most: int,
        seconds: float = math.inf,
        on_error: Callable[[Vector, Exception], None] | None = None,
    ) -> None:
        values = np.empty(len(known) + most)
        values[: len(known)] = known
        self._tape = tape = Tape(
            z=np.empty(len(last)),
            x=embedding.bounds[0].copy(),
            free=embedding.free,
            origin=embedding.origin,
            scale=embedding.scale,
            lower=embedding.bounds[0],
            upper=embedding.bounds[1],
            values=values,
            known=len(known),
            last=last.copy(),
            best=last.copy(),
            best_f=math.inf,
            clock=new_clock(seconds),
            points=_NO_POINTS,
        )
        self._held = _connect(tape, objective, on_error)

    @property
    def is_native(self) -> bool:
        return not self._tape.in_python

    @property
    def values(self) -> Vector:
        """The new ones. A point that failed has inf."""
        return self._tape.values[self._tape.known : self._tape.count].copy()

    @property
    def best(self) -> Vector | None:
        return self._tape.best if self._tape.best_f < math.inf else None

    @property
    def last(self) -> Vector | None:
        return self._tape.last if self._tape.count > self._tape.known else None

    @property
    def was_paused(self) -> bool:
        return self._tape.state != PLAYING

    def native_objective(self) -> NativeObjective:
        return NativeObjective(library().taped_objective, self._tape.address, self._tape, _pause)

    def play(self, run: Run, observer: Callable[[], None] | None = None) -> Outcome:
        """Execute a run of this objective, to its end or to the pause."""
        self._tape.z, run.gate.in_python = run.gate.x, self._tape.in_python
        if self._tape.in_python:
            run.gate.clock.max_stride = 1
        with suppress(_Paused):
            outcome = run.execute(observer)
        self._check_replay()
        return run.outcome() if self.was_paused else outcome

    def survey(self, points: Matrix) -> None:
        self._tape.points = np.require(points, np.float64, ["C", "W"])
        library().run_survey(self._tape.address)
        self._check_replay()

    def _check_replay(self) -> None:
        if self._tape.state == DIVERGED or self._tape.count < self._tape.known:
            raise Diverged


def _connect(tape: Tape, objective: Objective, on_error: Callable[[Vector, Exception], None] | None) -> Any:
    """Returns what must be kept alive."""

    def fail(error: Exception) -> float:
        if on_error is None:
            raise error
        on_error(tape.z.copy(), error)
        return math.inf

    if not hasattr(objective, "native_objective"):
        caller = python_caller(objective, tape.x, fail)
        tape.function, tape.context, tape.in_python = library().python_objective, id(caller), True
        return caller
    native = objective.native_objective()

    def on_raise() -> None:
        try:
            reraise(native, tape.x)
        except Exception as error:
            fail(error)

    tape.function, tape.context, tape.on_raise = native.address, native.context, id(on_raise)
    return native, on_raise


def _pause(_: Vector) -> None:
    raise _Paused
