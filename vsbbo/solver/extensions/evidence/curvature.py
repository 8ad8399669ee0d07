"""Measure the Hessian at a smooth resting point, to find a narrow valley or a saddle that hides a descent.

The errors of stiff directions swamp the weak ones, so those are measured again along their own, longer axes.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import TINY
from vsbbo.solver.extensions.evidence.plateaus import wanted_rise
from vsbbo.solver.extensions.frame import (
    align_frame,
    announce_along,
    conjugate_axes,
    length_in_reaches,
    try_trial,
    value_along,
)
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import least_gain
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
ACROSS = 0.3  # the width of a difference across a valley, in lengths of its axis
DEGENERATE = 1e-3  # the share of |f| by which a whole reach along an axis must raise it


@kernel
def finds_valley(search: ExtendedSearch) -> bool:
    """After `span_coordinates`. Leaves the axes conjugate, each with a second difference in `bends`."""
    frame = search.frame
    align_frame(frame)
    k = 0
    for i in range(len(frame.lengths)):
        if frame.lengths[i] > 0.0:
            frame.slopes[k], frame.bends[k] = frame.slopes[i], frame.bends[i]
            k += 1
    for k in range(frame.size):
        frame.lengths[k] = 1.0  # from here on: whether the axis is new
    for _ in range(MOST_PASSES):
        if not (running(search.gate) and _measure_hessian(search)):
            break
        conjugate_axes(frame, COUPLING)
        if not _stretch_weak_axes(search):
            break
    for k in range(frame.size):
        square = length_in_reaches(search, frame.axes[k]) ** 2
        search.evidence.is_degenerate |= frame.bends[k] < DEGENERATE * square * abs(frame.centre_f)
    _try_newton_step(search)
    if search.shape.error > 0.0 and frame.size > 1:
        for side in (1.0, -1.0):
            if not frame.centre_f - search.point.f > least_gain(search):
                _try_around_bend(search, side)
    return frame.centre_f - search.point.f > least_gain(search)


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
def _try_newton_step(search: ExtendedSearch) -> None:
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
            return
        position *= BACKTRACK


@kernel
def _try_around_bend(search: ExtendedSearch, side: float) -> None:
    """In a curved valley, an error hides all that a straight step can gain.

    So go along the weakest axis, and back to the valley's floor by a Newton step along the others.
    """
    frame, move, weakest = search.frame, search.step.direction, 0
    for k in range(frame.size):
        if _curvature(search, k) < _curvature(search, weakest):
            weakest = k
    fill(move, 0.0)
    accumulate(move, side, frame.axes[weakest])
    for k in range(frame.size if begin_announcing(search.gate) else 0):
        for position in (ACROSS, -ACROSS):
            if k != weakest:
                _place_beside(search, k, position)
                announce(search.gate, search.point.trial)
    for k in range(frame.size):
        frame.last_slopes[k] = 0.0
        for position in (ACROSS, -ACROSS):
            if k != weakest:
                _place_beside(search, k, position)
                frame.last_slopes[k] += 0.5 * (try_trial(search) - frame.centre_f) / position
    for k in range(frame.size):
        if frame.bends[k] > 0.0 and math.isfinite(frame.last_slopes[k]):
            accumulate(move, -frame.last_slopes[k] / frame.bends[k], frame.axes[k])
    value_along(search, move, 1.0)


@kernel
def _curvature(search: ExtendedSearch, k: int) -> float:
    return search.frame.bends[k] / length_in_reaches(search, search.frame.axes[k]) ** 2


@kernel
def _place_beside(search: ExtendedSearch, k: int, position: float) -> None:
    """As the trial: the end of the direction, moved along axis k."""
    add_scaled(search.frame.centre, 1.0, search.step.direction, search.point.trial)
    accumulate(search.point.trial, position, search.frame.axes[k])
