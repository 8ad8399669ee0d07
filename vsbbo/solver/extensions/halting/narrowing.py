"""Find variables that act only within a narrow range, as the date of a peak does.

Their size says nothing of their scale. Any long step leaves the range, which looks like a jump.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.averaging.state import Estimate
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.runtime.gate import anchor, clipped, evaluate_coordinate, running

# Conventions. Steps shrink by this factor, from the first to the last share of the reach.
SHRINK, FIRST, LAST = 8.0, 0.01, 1e-13
LIKE_RISE = 0.01  # beyond the range, a shorter step has the same rise to within this share
RANGES_IN_REACH = 3.0


@kernel
def narrow_units(search: Context, estimate: Estimate) -> bool:
    """Returns whether any variable got a shorter unit."""
    shape, has_narrowed = search.shape, False
    anchor(search.gate, search.point.x)
    for i in range(len(search.point.x)):
        width = _range(search, estimate, i)
        if width < math.inf:
            search.shape.first_sizes[i] *= width / search.shape.box_units[i]
            shape.units[i] = search.shape.box_units[i] = width
            shape.longest[i], has_narrowed = RANGES_IN_REACH * width, True
    return has_narrowed


@kernel
def _range(search: Context, estimate: Estimate, i: int) -> float:
    """The shortest step that rises on both sides as much as a long one; inf if shorter ones rise less."""
    gate, x = search.gate, search.point.x[i]
    step, width = min(FIRST * reach(search, i), gate.upper[i] - x, x - gate.lower[i]), math.inf
    far = _lesser_rise(search, i, step) if step > LAST * reach(search, i) else 0.0
    while estimate.noise < LIKE_RISE * far < math.inf and running(search.gate):
        step /= SHRINK
        if step < LAST * reach(search, i):  # a spike, not a range
            return math.inf
        if not abs(_lesser_rise(search, i, step) - far) < LIKE_RISE * far:
            break
        width = step
    return width


@kernel
def _lesser_rise(search: Context, i: int, step: float) -> float:
    gate, x = search.gate, search.point.x
    ahead = evaluate_coordinate(gate, x, i, clipped(gate, i, x[i] + step))
    return min(ahead, evaluate_coordinate(gate, x, i, clipped(gate, i, x[i] - step))) - search.point.f
