"""Points along a set of axes. Any trial that is lower becomes the current point, while the centre stays."""

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.algebra import diagonalise
from vsbbo.solver.extensions.context import Context, Frame
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.runtime.gate import evaluate
from vsbbo.solver.runtime.rounds import announce
from vsbbo.solver.runtime.vectors import add_scaled, copy, fill


@kernel
def centre_frame(search: Context, frame: Frame) -> None:
    copy(search.point.x, frame.centre)
    frame.centre_f = search.point.f


@kernel
def align_frame(frame: Frame) -> None:
    """An axis for each coordinate that has a length."""
    frame.size = 0
    for i in range(len(frame.axes)):
        if frame.lengths[i] > 0.0:
            fill(frame.axes[frame.size], 0.0)
            frame.axes[frame.size, i] = frame.lengths[i]
            frame.size += 1


@kernel
def value_along(search: Context, frame: Frame, direction: Vector, position: float) -> float:
    add_scaled(frame.centre, position, direction, search.point.trial)
    return try_trial(search)


@kernel
def announce_along(search: Context, frame: Frame, direction: Vector, position: float) -> None:
    add_scaled(frame.centre, position, direction, search.point.trial)
    announce(search.gate, search.point.trial)


@kernel
def try_trial(search: Context) -> float:
    point = search.point
    value = evaluate(search.gate, point.trial)
    if value < point.f:
        copy(point.trial, point.x)
        point.f = value
    return value


@kernel
def length_in_reaches(search: Context, direction: Vector) -> float:
    longest = 0.0
    for i in range(len(direction)):
        longest = max(longest, abs(direction[i]) / reach(search, i))
    return longest


@kernel
def conjugate_axes(frame: Frame, coupling: float) -> None:
    diagonalise(frame.hessian, frame.size, coupling, frame.axes, frame.slopes)
