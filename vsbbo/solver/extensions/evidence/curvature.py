"""Measure the Hessian at a smooth resting point, to find a narrow valley or a saddle that hides a descent.

The errors of stiff directions swamp the weak ones, so those are measured again along their own, longer axes.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import TINY
from vsbbo.solver.extensions.evidence.plateaus import wanted_rise
from vsbbo.solver.extensions.evidence.valley_floor import walk_floor
from vsbbo.solver.extensions.frame import (
    align_frame,
    announce_along,
    conjugate_axes,
    length_in_reaches,
    try_trial,
    value_along,
)
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import least_gain
from vsbbo.solver.extensions.walls import has_error_in_digits
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import accumulate, add_scaled, fill, scale

# All are guards and conventions.
MOST_PASSES, MOST_LENGTHS = 4, 6
COUPLING = 1e-3  # a correlation that is left alone
WEAK = 1e-2  # a curvature, relative to those of the axes that it came from
WEAK_IN_ERROR = 0.1  # the same under a repeatable error, whose longer steps measure less exactly
LEAST_STRETCH, MOST_STRETCH, MOST_SHRINK = 2.0, 1e3, 0.03
LONGEST = 0.3  # in reaches
BACKTRACK = 0.2
LIKE_CURVATURE = 10.0  # an axis within this factor of the weakest is as weak
BROKEN_PROMISE = 10.0  # a model that promises this times the least gain in vain is not to be trusted
# In a curved valley whose sides have the curvature c, a straight step of (e / c)^¼ rises by the error e, and
# gains about its own length, all in reaches and relative to the value. So a large c e³ hides that gain.
NARROW = 1e-8
VALLEY_RATIO = 1e-3  # of the curvatures along a valley and across it
DEGENERATE = 1e-3  # the share of |f| by which a whole reach along an axis must raise it


@kernel
def finds_valley(search: ExtendedSearch) -> bool:
    """After `span_coordinates`. Leaves the axes conjugate, each with a second difference in `bends`."""
    frame = search.frame
    align_frame(frame)
    k, rows = 0, _add_axes_off_bounds(search)
    for i in range(len(frame.lengths)):
        if frame.lengths[i] > 0.0:
            frame.slopes[k], frame.bends[k] = frame.slopes[i], frame.bends[i]
            k += 1
    for k in range(frame.size):
        frame.lengths[k] = 1.0  # from here on: whether the axis is new
    steepest = _curvatures(search)[1]
    for _ in range(MOST_PASSES):
        if not (running(search.gate) and _measure_hessian(search)):
            break
        conjugate_axes(frame, COUPLING)
        if not _stretch_weak_axes(search):
            break
    for k in range(frame.size):
        square = length_in_reaches(search, frame.axes[k]) ** 2
        search.evidence.is_degenerate |= frame.bends[k] < DEGENERATE * square * abs(frame.centre_f)
    promised = _try_newton_step(search)
    for k in range(frame.size):  # a saddle promises a gain too
        promised = max(promised, -0.5 * frame.bends[k])
    is_misled = promised > BROKEN_PROMISE * least_gain(search)
    search.evidence.is_blurred = has_error_in_digits(search) and (
        is_misled or _is_too_narrow(search, steepest)
    )
    if search.shape.error > 0.0:
        _walk_floors(search, rows)
    return _has_gained(search)


@kernel
def _curvatures(search: ExtendedSearch) -> tuple[float, float]:
    """The least and the largest along the axes."""
    least, most = math.inf, 0.0
    for k in range(search.frame.size):
        least, most = min(least, _curvature(search, k)), max(most, _curvature(search, k))
    return least, most


@kernel
def _is_too_narrow(search: ExtendedSearch, across: float) -> bool:
    """Whether the axes show a valley with sides of this curvature, along which the error hides any gain."""
    size, along = abs(search.frame.centre_f), _curvatures(search)[0]
    return along < VALLEY_RATIO * across and across / size * (noise_level(search) / size) ** 3 > NARROW


@kernel
def _measure_hessian(search: ExtendedSearch) -> bool:
    """Between each new axis and all others. Then the axes are scaled alike, to the wanted rise."""
    frame = search.frame
    hessian, bends, slopes = frame.hessian, frame.bends, frame.slopes
    for p in range(frame.size if begin_announcing(search.gate) else 0):
        for q in range(p):
            if _place_corner(search, p, q):
                announce(search.gate, search.point.trial)
    for p in range(frame.size):
        fill(hessian[p], 0.0)
        for q in range(p):
            if _place_corner(search, p, q):
                apart = slopes[p] + slopes[q] + 0.5 * (bends[p] + bends[q])
                hessian[p, q] = hessian[q, p] = (try_trial(search) - frame.centre_f) - apart
                if not math.isfinite(hessian[p, q]):
                    return False
        hessian[p, p] = bends[p]
    usual = _usual_bend(search)
    for p in range(frame.size):
        factor = math.sqrt(usual / max(abs(bends[p]), WEAK * wanted_rise(search)))
        factor = min(factor, LONGEST / length_in_reaches(search, frame.axes[p]))
        scale(frame.axes[p], factor)
        slopes[p] *= factor
        bends[p] *= factor * factor
        for q in range(frame.size):
            hessian[p, q] *= factor
            hessian[q, p] *= factor
    return True


@kernel
def _place_corner(search: ExtendedSearch, p: int, q: int) -> bool:
    """As the trial, if either axis is new."""
    frame, trial = search.frame, search.point.trial
    if not frame.lengths[p] + frame.lengths[q] > 0.0:
        return False
    add_scaled(frame.centre, 1.0, frame.axes[p], trial)
    accumulate(trial, 1.0, frame.axes[q])
    return True


@kernel
def _usual_bend(search: ExtendedSearch) -> float:
    """Their geometric mean."""
    frame, total = search.frame, 0.0
    for k in range(frame.size):
        total += math.log(max(abs(frame.bends[k]), wanted_rise(search), TINY)) / frame.size
    return math.exp(total)


@kernel
def _stretch_weak_axes(search: ExtendedSearch) -> bool:
    """Lengthen them until they show the usual rise. Returns whether any could be."""
    frame, usual = search.frame, _usual_bend(search)
    stretched, weak = False, (WEAK_IN_ERROR if search.shape.error > 0.0 else WEAK) * usual
    for k in range(frame.size):
        axis, bend = frame.axes[k], frame.hessian[k, k]
        frame.bends[k], frame.lengths[k] = bend, 0.0
        factor = min(math.sqrt(usual / abs(bend)), MOST_STRETCH, LONGEST / length_in_reaches(search, axis))
        for _ in range(MOST_LENGTHS if bend < weak and factor > LEAST_STRETCH else 0):
            scale(axis, factor)
            if begin_announcing(search.gate):
                announce_along(search, axis, 1.0)
                announce_along(search, axis, -1.0)
            ahead = value_along(search, axis, 1.0) - frame.centre_f
            behind = value_along(search, axis, -1.0) - frame.centre_f
            frame.slopes[k], frame.bends[k], frame.lengths[k] = (
                0.5 * (ahead - behind),
                ahead + behind,
                1.0,
            )
            stretched = True
            if not ahead + behind > usual / WEAK:
                break
            factor = max(
                (usual / (ahead + behind)) ** 0.25, MOST_SHRINK
            )  # the valley bends away from the axis
    return stretched


@kernel
def _try_newton_step(search: ExtendedSearch) -> float:
    """Returns the gain that it promised."""
    frame, direction = search.frame, search.step.direction
    fill(direction, 0.0)
    promised = 0.0
    for k in range(frame.size):
        move = -frame.slopes[k] / max(abs(frame.bends[k]), WEAK * WEAK * wanted_rise(search))
        if math.isfinite(move):
            accumulate(direction, move, frame.axes[k])
            promised -= 0.5 * move * frame.slopes[k]
    position = min(1.0, 1.0 / length_in_reaches(search, direction))
    while position * promised > least_gain(search) and running(search.gate):
        if value_along(search, direction, position) < frame.centre_f:
            break
        position *= BACKTRACK
    return promised


@kernel
def _add_axes_off_bounds(search: ExtendedSearch) -> int:
    """In the rows after the frame's own, one for each variable on a bound. Returns the number of all rows."""
    gate, frame, rows = search.gate, search.frame, search.frame.size
    for i in range(len(frame.lengths)):
        if frame.lengths[i] < 0.0:
            is_low = frame.centre[i] - gate.lower[i] < gate.upper[i] - frame.centre[i]
            fill(frame.axes[rows], 0.0)
            frame.axes[rows, i] = -frame.lengths[i] if is_low else frame.lengths[i]
            rows += 1
    return rows


@kernel
def _walk_floors(search: ExtendedSearch, rows: int) -> None:
    """Both ways along the weakest axes, and away from each bound, until one walk gains."""
    frame = search.frame
    least, most = _curvatures(search)
    weak = max(least, min(LIKE_CURVATURE * least, WEAK * most))
    for k in range(rows if rows > 1 and frame.size > 0 else 0):
        for side in (1.0, -1.0):
            is_wanted = _curvature(search, k) <= weak if k < frame.size else side > 0.0
            if is_wanted and not _has_gained(search):
                walk_floor(search, k, side)


@kernel
def _has_gained(search: ExtendedSearch) -> bool:
    return search.frame.centre_f - search.point.f > least_gain(search)


@kernel
def _curvature(search: ExtendedSearch, k: int) -> float:
    return search.frame.bends[k] / length_in_reaches(search, search.frame.axes[k]) ** 2
