"""Walk along the floor of a curved valley, in which a repeatable error hides all that a straight step gains.

Each step extends the chord from the frame's centre, and returns to the floor along the frame's other axes.
The chord is the search's direction.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.context import Context, Frame
from vsbbo.solver.extensions.evidence.state import Valley
from vsbbo.solver.extensions.frame import length_in_reaches, try_trial, value_along
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import accumulate, add_scaled, fill, scale

# All are conventions.
FIRST_CHORD, GROWTH = 0.25, 2.5  # in lengths of the axis
LONGEST_CHORD = 10.0  # in reaches, which are short for a variable that is passing through 0
ACROSS = 0.3  # the width of a difference across the valley, in lengths of its axis
CLEAR_RISE = 15.0  # relative to the error
MOST_CORRECTIONS, LEAST_CORRECTION = 6, 0.3  # another follows one that took this share off the rise


@kernel
def walk_floor(search: Context, valley: Valley, along: int, side: float) -> None:
    """Start on this row of the frame's axes, and go on until the floor has clearly risen."""
    chord = search.step.direction
    fill(chord, 0.0)
    accumulate(chord, side * FIRST_CHORD, valley.frame.axes[along])
    while length_in_reaches(search, chord) < LONGEST_CHORD and _reaches_floor(search, valley, along):
        scale(chord, GROWTH)


@kernel
def _reaches_floor(search: Context, valley: Valley, along: int) -> bool:
    """Whether the end of the chord can be moved to a value that is not clearly above the best."""
    value = value_along(search, valley.frame, search.step.direction, 1.0)
    for _ in range(MOST_CORRECTIONS):
        last, value = value, _correct(search, valley, along, value)
        if value - search.point.f < CLEAR_RISE * noise_level(search):
            return running(search.gate)
        if not last - value > LEAST_CORRECTION * (last - search.point.f):
            break
    return False


@kernel
def _correct(search: Context, valley: Valley, along: int, value: float) -> float:
    """A Newton step along each other axis. It is shortened if the axes are no longer conjugate."""
    moves, frame = valley.moves, valley.frame
    for k in range(frame.size if begin_announcing(search.gate) else 0):
        for position in (ACROSS, -ACROSS):
            if k != along:
                add_scaled(frame.centre, 1.0, search.step.direction, search.point.trial)
                accumulate(search.point.trial, position, frame.axes[k])
                announce(search.gate, search.point.trial)
    promised, clear = 0.0, CLEAR_RISE * noise_level(search)
    for k in range(frame.size):
        moves[k] = 0.0
        if k != along:
            ahead, behind = _value_beside(search, frame, k, ACROSS), _value_beside(search, frame, k, -ACROSS)
            move = 0.5 * (behind - ahead) / max(ahead + behind - 2.0 * value, clear)
            if math.isfinite(move):
                moves[k], promised = ACROSS * move, promised + 0.25 * move * (behind - ahead)
    lowest = _move_chord(search, valley, 1.0)
    if value - lowest < 0.5 * promised - clear:
        share = promised / (lowest - value + 2.0 * promised)
        lowest = _move_chord(search, valley, share - 1.0)
    return lowest


@kernel
def _value_beside(search: Context, frame: Frame, k: int, position: float) -> float:
    add_scaled(frame.centre, 1.0, search.step.direction, search.point.trial)
    accumulate(search.point.trial, position, frame.axes[k])
    return try_trial(search)


@kernel
def _move_chord(search: Context, valley: Valley, share: float) -> float:
    frame = valley.frame
    for k in range(frame.size):
        accumulate(search.step.direction, share * valley.moves[k], frame.axes[k])
    return value_along(search, frame, search.step.direction, 1.0)
