"""Find, for each variable by itself, a step over which the value changes."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.frame import try_trial
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import NOISE_MARGIN, stops_by_tol, unwanted_gain, wanted_accuracy
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.finding import EDGE, SLOPE, SMOOTH, STEPS
from vsbbo.solver.paper.start import scatter
from vsbbo.solver.runtime.gate import anchor, clipped, evaluate_coordinate, running
from vsbbo.solver.runtime.rounds import (
    announce,
    begin_announcing,
    begin_rehearsal,
    end_rehearsal,
    has_to_wait,
    whole_rounds,
)
from vsbbo.solver.runtime.vectors import copy

# A step should raise the value by this times the noise, and by this share of it: four digits to work with.
CLEARANCE, LEAST_RISE = 1e4, 1e-11
# Under heavy noise it makes do with this share of the value, but never with less than this times the noise.
MOST_RISE, LEAST_CLEARANCE = 1e-2, 100.0
SHARE_OF_ACCURACY = 1e-2  # the rise under `tol`, relative to it; fitted
ERROR_CLEARANCE = 1e3  # or this times a repeatable error; fitted
LEVEL = 0.01  # a change of less than this share of the wanted rise counts as none
# Guards on a first step: relative to |x| or, near 0, to a share of the unit; and in reaches.
SHORTEST, SHARE_OF_UNIT, LONGEST, BLIND = 1e-10, 1e-3, 1e-3, 1e-6
NOISY_LENGTH, NOISY_LONGEST = 3.0, 0.1  # noise allows this times its root, up to so many reaches
# Conventions. A step that sees no change grows by this factor, up to so many reaches.
WIDENING, FARTHEST = 8.0, 1e3
NARROWEST_STAIR, WIDEST_STAIR = 0.003, 4.0  # in reaches; between these a step only doubles
NEAREST_TO_ZERO = 1e-12
EDGE_BISECTIONS = 6
GROUP_ROUNDS = 2  # a guard: the gate must remember all points of the variables that are rehearsed together
MOST_REHEARSALS = 100
# For k idle variables, k + so many random points are tried at each radius, from half the size of x.
SCATTER_POINTS, SCATTER_RADII, SCATTER_GROWTH = 10, 22, math.sqrt(2.0)


@kernel
def wanted_rise(search: ExtendedSearch) -> float:
    size = abs(search.frame.centre_f)
    return max(
        min(CLEARANCE * noise_level(search), MOST_RISE * size),
        LEAST_RISE * size,
        (ERROR_CLEARANCE if search.shape.error > 0.0 else LEAST_CLEARANCE) * noise_level(search),
    )


@kernel
def modelled_rise(search: ExtendedSearch) -> float:
    """With `tol`, longer steps give the model more digits, unless they made it fail."""
    share = SHARE_OF_ACCURACY / search.evidence.strictness**2 if stops_by_tol(search) else 0.0
    return max(wanted_rise(search), share * wanted_accuracy(search))


@kernel
def longest_difference(search: ExtendedSearch, i: int) -> float:
    return max(LONGEST, min(NOISY_LENGTH * math.sqrt(search.shape.noise), NOISY_LONGEST)) * reach(search, i)


@kernel
def _level(search: ExtendedSearch) -> float:
    return max(LEVEL * wanted_rise(search), NOISE_MARGIN * noise_level(search))


@kernel
def span_coordinates(search: ExtendedSearch) -> int:
    """Set the frame's lengths, slopes and bends, and return what was seen.

    A variable without effect gets the length 0; one on a bound a negative length, and its rise as bend.
    """
    frame = search.frame
    has_edge = has_steps = False
    search.evidence.idle_count = 0
    anchor(search.gate, frame.centre)
    group = GROUP_ROUNDS * search.gate.batch
    for i in range(len(frame.centre)):
        if search.gate.batch > 1 and i % group == 0 and not search.gate.is_noisy:
            _rehearse(search, i, min(i + group, len(frame.centre)))
        frame.lengths[i] = frame.bends[i] = 0.0
        if search.gate.lower[i] < search.gate.upper[i] and running(search.gate):
            seen = _span(search, i)
            if seen == SLOPE:
                return SLOPE
            has_edge, has_steps = has_edge or seen == EDGE, has_steps or seen == STEPS
    return EDGE if has_edge else STEPS if has_steps else SMOOTH


@kernel
def scatter_widely(search: ExtendedSearch) -> bool:
    """Move the idle variables together. Returns whether a lower value turned up."""
    gate, count = search.gate, whole_rounds(search.gate, SCATTER_POINTS + search.evidence.idle_count)
    for level in range(SCATTER_RADII):
        seed = search.random.state
        for _ in range(count if begin_announcing(gate) else 0):
            _scatter_idle(search, level)
            announce(gate, search.point.trial)
        search.random.state = seed
        for _ in range(count):
            _scatter_idle(search, level)
            try_trial(search)
            if _has_gained(search):
                return True
    return False


@kernel
def _scatter_idle(search: ExtendedSearch, level: int) -> None:
    centre, trial, drawn = search.frame.centre, search.point.trial, search.step.direction
    scatter(search, centre, 0.5 * SCATTER_GROWTH**level, drawn)
    copy(centre, trial)
    for k in range(search.evidence.idle_count):
        trial[search.evidence.idle[k]] = drawn[search.evidence.idle[k]]


@kernel
def _rehearse(search: ExtendedSearch, first: int, stop: int) -> None:
    """Have the points of these variables evaluated in shared rounds. Nothing else changes."""
    gate, point, units = search.gate, search.point, search.shape.units
    f, idle_count = point.f, search.evidence.idle_count
    copy(point.x, point.sweep_x)
    for _ in range(MOST_REHEARSALS):
        waiting = 0
        begin_rehearsal(gate)
        for i in range(first, stop):
            if gate.lower[i] < gate.upper[i] and running(gate):
                x, unit = search.frame.centre[i], units[i]
                # Both of the first steps are needed, whatever the values.
                for side in (1.0, -1.0):
                    _rise(search, i, x + side * _first_step(search, i))
                    waiting += has_to_wait(gate)
                _span(search, i)
                waiting += has_to_wait(gate)
                copy(point.sweep_x, point.x)
                point.f, units[i], search.evidence.idle_count = f, unit, idle_count
        end_rehearsal(gate)
        if waiting == 0 or gate.is_noisy:
            return


@kernel
def _span(search: ExtendedSearch, i: int) -> int:
    gate, frame = search.gate, search.frame
    x, step, level = frame.centre[i], _first_step(search, i), _level(search)
    ahead, behind = _rise(search, i, x + step), _rise(search, i, x - step)
    while max(abs(ahead), abs(behind)) <= level and step * WIDENING < longest_difference(search, i):
        step *= WIDENING
        ahead, behind = _rise(search, i, x + step), _rise(search, i, x - step)
    if max(ahead, behind) == math.inf:
        return EDGE
    open_ahead, open_behind = x + step <= gate.upper[i], x - step >= gate.lower[i]
    flat_ahead, flat_behind = open_ahead and abs(ahead) <= level, open_behind and abs(behind) <= level
    if flat_ahead != flat_behind and open_ahead and open_behind and min(abs(ahead), abs(behind)) > 0.0:
        flat_ahead = flat_behind = False  # the minimum lies half a step away
    if flat_ahead or flat_behind:
        is_exact = (flat_ahead and ahead == 0.0) or (flat_behind and behind == 0.0)
        return _span_plateau(search, i, step, flat_ahead, flat_behind, is_exact)
    if open_ahead and open_behind:
        frame.lengths[i], frame.slopes[i], frame.bends[i] = step, 0.5 * (ahead - behind), ahead + behind
    else:
        frame.lengths[i], frame.bends[i] = -step, ahead if open_ahead else behind
        if frame.bends[i] < -level:
            _leave_bound(search, i, step if open_ahead else -step, frame.bends[i])
            # Newton steps take a gain that is too small for a new descent.
            if not (stops_by_tol(search) and frame.centre_f - search.point.f < unwanted_gain(search)):
                return SLOPE
    return SMOOTH


@kernel
def _leave_bound(search: ExtendedSearch, i: int, step: float, rise: float) -> None:
    """For as long as the value falls. The Hessian leaves such a variable out, and would miss its gain."""
    last_rise = 0.0
    while rise < last_rise and abs(step) < reach(search, i):
        step *= WIDENING
        last_rise, rise = rise, _rise(search, i, search.frame.centre[i] + step)


@kernel
def _first_step(search: ExtendedSearch, i: int) -> float:
    gate, x, curvature = search.gate, search.frame.centre[i], search.shape.curvatures[i]
    step, longest = BLIND * reach(search, i), longest_difference(search, i)
    if curvature > 0.0:
        is_inside = gate.lower[i] < x - longest and x + longest < gate.upper[i]
        rise = modelled_rise(search) if is_inside else wanted_rise(search)
        step = min(math.sqrt(2.0 * rise / curvature), longest)
    return max(step, SHORTEST * max(abs(x), SHARE_OF_UNIT * search.shape.units[i]))


@kernel
def _span_plateau(
    search: ExtendedSearch, i: int, step: float, ahead: bool, behind: bool, is_exact: bool
) -> int:
    """Widen on the sides that are flat. One that is flat only within the level is a weak, smooth variable."""
    frame, units, level = search.frame, search.shape.units, _level(search)
    x = frame.centre[i]
    width = _widen(search, i, step, level) if ahead else step
    width += _widen(search, i, -step, level) if behind and not _has_gained(search) else step
    if _has_gained(search):
        units[i] = max(units[i], min(abs(search.point.x[i] - x), abs(search.point.x[i])))
        return SLOPE
    if width == math.inf:
        search.evidence.idle[search.evidence.idle_count] = i
        search.evidence.idle_count += 1
        return SMOOTH
    frame.lengths[i] = width
    if is_exact and search.shape.error == 0.0:  # rounding makes steps too
        return STEPS
    rise, fall = _rise(search, i, x + width), _rise(search, i, x - width)
    frame.slopes[i], frame.bends[i] = 0.5 * (rise - fall), rise + fall
    if not search.gate.lower[i] < x < search.gate.upper[i]:
        frame.lengths[i] = -width
    return SMOOTH


@kernel
def _widen(search: ExtendedSearch, i: int, step: float, level: float) -> float:
    """The distance at which the value first differs, or inf. Past a jump, it looks back for a dip."""
    gate, x = search.gate, search.frame.centre[i]
    near, farthest = x + step, FARTHEST * reach(search, i)
    while abs(near - x) < farthest and gate.lower[i] < near < gate.upper[i] and running(gate):
        # Steps that only double cannot pass over a stair as wide as the one that they start on.
        is_usual = NARROWEST_STAIR < abs(near - x) / reach(search, i) < WIDEST_STAIR
        far = x + (2.0 if is_usual else WIDENING) * (near - x)
        # A rate or a width that has run out of range comes back by factors, not by steps.
        if (far - 0.5 * near) * x < 0.0 and near / x > NEAREST_TO_ZERO:
            far = near * min(0.5, max(near / x, 1.0 / WIDENING**2))
        elif 0.0 < near / x <= NEAREST_TO_ZERO:
            far = -x
        far = clipped(gate, i, far)
        rise = _rise(search, i, far)
        if abs(rise) > level:
            for _ in range(EDGE_BISECTIONS if rise > level / LEVEL else 0):
                middle = 0.5 * (near + far)
                rise = _rise(search, i, middle)
                if rise < -level:
                    break
                near, far = (middle, far) if rise <= level else (near, middle)
            return abs(far - x)
        near = far
    return math.inf


@kernel
def _has_gained(search: ExtendedSearch) -> bool:
    return search.frame.centre_f - search.point.f > _level(search)


@kernel
def _rise(search: ExtendedSearch, i: int, wanted: float) -> float:
    gate, frame, point = search.gate, search.frame, search.point
    moved = clipped(gate, i, wanted)
    if moved == frame.centre[i]:
        return 0.0
    value = evaluate_coordinate(gate, frame.centre, i, moved)
    if value < point.f:
        copy(frame.centre, point.x)
        point.x[i], point.f = moved, value
    return value - frame.centre_f
