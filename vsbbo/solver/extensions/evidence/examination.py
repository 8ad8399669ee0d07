"""Try what a descent's steps could have missed at its end: other scales, and other directions."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.evidence.curvature import finds_valley
from vsbbo.solver.extensions.evidence.plateaus import scatter_widely, span_coordinates
from vsbbo.solver.extensions.evidence.poles import is_pole, may_hide_pole
from vsbbo.solver.extensions.evidence.ridge import follow_kink, follow_valley
from vsbbo.solver.extensions.evolution import evolve_locally
from vsbbo.solver.extensions.frame import centre_frame
from vsbbo.solver.extensions.kinks import classify_rest
from vsbbo.solver.extensions.narrowing import narrow_units
from vsbbo.solver.extensions.noise import LEAST_NOISE
from vsbbo.solver.extensions.stall import has_hessian
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import (
    fall,
    least_gain,
    least_gain_at_edge,
    least_gain_at_kink,
)
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.finding import EDGE, FLAT, KINK, POLE, SLOPE, SMOOTH, STEPS, VALLEY

# Fitted, in reaches: the radii at which a resting point is tested by ridge steps or by evolution.
KINK_TEST_RADIUS, EDGE_TEST_RADIUS, STEPS_TEST_RADIUS = 1e-6, 3e-3, 0.2
ROUNDING_CLEARANCE = 1e8  # of the rise over the first of these; a guard
# Evolution waits longer at an edge, and has a larger population on steps. Fitted.
EDGE_PATIENCE, STEPS_POPULATION = 3.0, 2.0


@kernel
def examine(search: ExtendedSearch) -> int:
    """What the objective is like around the current point. That moves to any lower one that is seen."""
    gate = search.gate
    centre_frame(search)
    search.evidence.is_degenerate = False
    finding = span_coordinates(search)
    is_flat = gate.worst_f == search.point.f
    if finding == SMOOTH and search.evidence.idle_count > (0 if is_flat else 1):
        if scatter_widely(search):
            return SLOPE
        if gate.worst_f == search.point.f:
            return FLAT
    if finding == SMOOTH:
        finding = classify_rest(search)
    if finding != SLOPE and (finding != SMOOTH or may_hide_pole(search)) and is_pole(search):
        return POLE
    if finding != SMOOTH:
        return SLOPE if finding != SLOPE and finding != STEPS and narrow_units(search) else finding
    if has_hessian(search) and finds_valley(search):
        return VALLEY if search.tune.ridge_steps else SLOPE
    return SLOPE if search.frame.centre_f - search.point.f > least_gain(search) else SMOOTH


@kernel
def pursue(search: ExtendedSearch, finding: int, least_radius: float) -> bool:
    """With the method that suits the finding, if any. False if that gave way to a restart."""
    gate, scales = search.gate, search.frame.lengths
    if not can_pursue(search, finding):
        return True
    if finding == VALLEY:
        return follow_valley(search)
    if finding == KINK:
        clear = min(ROUNDING_CLEARANCE * LEAST_NOISE * abs(search.point.f) / fall(search), STEPS_TEST_RADIUS)
        return follow_kink(search, max(KINK_TEST_RADIUS, least_radius, clear))
    radius = max(EDGE_TEST_RADIUS if finding == EDGE else STEPS_TEST_RADIUS, least_radius)
    for i in range(len(scales)):
        stair = abs(scales[i]) if finding == STEPS else 0.0
        scales[i] = max(radius * min(reach(search, i), gate.upper[i] - gate.lower[i]), stair)
    if finding == EDGE:
        evolve_locally(search, scales, EDGE_PATIENCE, 1.0)
    else:
        evolve_locally(search, scales, 1.0, STEPS_POPULATION)
    return True


@kernel
def can_pursue(search: ExtendedSearch, finding: int) -> bool:
    if finding == KINK or finding == VALLEY:
        return search.tune.ridge_steps != 0 and len(search.frame.axes) > 0
    return (finding == EDGE or finding == STEPS) and len(search.evolution.mean) > 0


@kernel
def least_gain_for(search: ExtendedSearch, finding: int) -> float:
    if finding == SMOOTH:
        return least_gain(search)
    return least_gain_at_edge(search) if finding == EDGE else least_gain_at_kink(search)
