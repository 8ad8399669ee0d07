"""An objective that replays known values, then records new ones, and pauses its run: all in machine code.

The solver's point z holds only the free variables, shifted and scaled. The objective sees the whole x.
"""

import math

from vsbbo.native.kernel import address_of, bits_of, call_address, float_of, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct
from vsbbo.solver.runtime.host import observer_raised, seconds_elapsed
from vsbbo.solver.runtime.state import Clock
from vsbbo.solver.runtime.vectors import copy

PLAYING, PAUSED, DIVERGED = range(3)


@struct
class Tape(Struct):
    function: int
    context: int
    in_python: bool
    on_raise: int  # the address of a Python callable, which raises or lets the point count as failed
    z: Vector
    x: Vector  # x[free] = origin + scale · z, within the bounds
    free: Integers
    origin: Vector
    scale: Vector
    lower: Vector
    upper: Vector
    values: Vector  # it pauses when they are full
    known: int
    count: int
    last: Vector  # the point of the last value
    best: Vector  # and of the lowest new one
    best_f: float
    clock: Clock  # it pauses at its limit, counted from the first new value
    state: int
    points: Matrix  # for `play_points`


@kernel
def next_value(tape: Tape) -> float:
    if tape.count < tape.known:
        tape.count += 1
        if tape.count == tape.known and not _is_at_last(tape):
            tape.state = DIVERGED
            return float_of(RAISED_BITS)
        return tape.values[tape.count - 1]
    if tape.count == tape.known:
        tape.clock.started += seconds_elapsed(tape.clock)
    if tape.count == len(tape.values) or (tape.count > tape.known and _is_late(tape)):
        tape.state = PAUSED
        return float_of(RAISED_BITS)
    value = _call(tape)
    if bits_of(value) == RAISED_BITS and (tape.in_python or observer_raised(tape.on_raise)):
        return value
    value = tape.values[tape.count] = value if math.isfinite(value) else math.inf
    tape.count += 1
    copy(tape.z, tape.last)
    if value < tape.best_f:
        tape.best_f = value
        copy(tape.z, tape.best)
    return value


@kernel
def play_points(tape: Tape) -> None:
    """In place of a solver, ask for fixed points."""
    for row in range(len(tape.points)):
        copy(tape.points[row], tape.z)
        if bits_of(next_value(tape)) == RAISED_BITS:
            return


@kernel
def _call(tape: Tape) -> float:
    x, z, origin, scale, lower, upper = tape.x, tape.z, tape.origin, tape.scale, tape.lower, tape.upper
    if len(z) == len(x):  # without an index in between, this loop takes several variables at once
        for i in range(len(x)):
            x[i] = _embedded(z[i], origin[i], scale[i], lower[i], upper[i])
    else:
        for k in range(len(z)):
            i = tape.free[k]
            x[i] = _embedded(z[k], origin[k], scale[k], lower[i], upper[i])
    return call_address(tape.function, (address_of(tape.x), len(tape.x), 0, -1, tape.context))


@kernel
def _embedded(z: float, origin: float, scale: float, lower: float, upper: float) -> float:
    scaled = scale * z  # adding an origin of 0 would lose the sign of a zero
    return min(max(origin + scaled if origin != 0.0 else scaled, lower), upper)


@kernel
def _is_late(tape: Tape) -> bool:
    return seconds_elapsed(tape.clock) > tape.clock.limit


@kernel
def _is_at_last(tape: Tape) -> bool:
    is_same = True
    for i in range(len(tape.z)):
        is_same &= bits_of(tape.z[i]) == bits_of(tape.last[i])
    return is_same
