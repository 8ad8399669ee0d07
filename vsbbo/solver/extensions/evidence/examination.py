"""Try what a descent's steps could have missed at its end: other scales, and other directions."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.evidence.curvature import finds_valley
from vsbbo.solver.extensions.evidence.level_steps import follow_walls
from vsbbo.solver.extensions.evidence.newton import gap_bound
from vsbbo.solver.extensions.evidence.plateaus import scatter_widely, span_coordinates
from vsbbo.solver.extensions.evidence.poles import is_pole, may_hide_pole
from vsbbo.solver.extensions.evidence.ridge import follow_kink, follow_valley
from vsbbo.solver.extensions.evolution import evolve_locally
from vsbbo.solver.extensions.frame import centre_frame
from vsbbo.solver.extensions.kinks import classify_rest
from vsbbo.solver.extensions.narrowing import narrow_units
from vsbbo.solver.extensions.noise import LEAST_NOISE
from vsbbo.solver.extensions.roughness import was_noise_underrated
from vsbbo.solver.extensions.stall import SMALL_N, expects_smoothness, has_hessian
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import (
    confirming_gain,
    fall,
    least_gain,
    least_gain_at_edge,
    least_gain_at_kink,
    least_visible_gain,
    stops_at_kink_by_tol,
    stops_by_tol,
    value_size,
    wanted_accuracy,
)
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.extensions.walls import is_at_wall
from vsbbo.solver.finding import (
    AT_REST,
    EDGE,
    FLAT,
    GAVE_WAY,
    KINK,
    NONE,
    POLE,
    SLOPE,
    SMOOTH,
    STEPS,
    VALLEY,
    WALL,
)

# Fitted, in reaches: the radii at which a resting point is tested by ridge steps or by evolution.
KINK_TEST_RADIUS, EDGE_TEST_RADIUS, STEPS_TEST_RADIUS = 1e-6, 3e-3, 0.2
ROUNDING_CLEARANCE = 1e8  # of the rise over the first of these; a guard
# Evolution waits longer at an edge, and has a larger population on steps. Fitted.
EDGE_PATIENCE, STEPS_POPULATION = 3.0, 2.0
# Ridge steps from this many reaches away must come back to within this share of the value. Conventions.
RETURN_RADIUS, RETURN_SHARE, RETURN_ATTEMPTS = 0.01, 1e-7, 3
LEAST_TIGHTENING, MOST_TIGHTENING = 10.0, 1e3  # of the gains, after a test of `tol` has failed; fitted


@kernel
def examine(search: ExtendedSearch) -> int:
    """What the objective is like around the current point. That moves to any lower one that is seen.

    NONE means that the descent has halted too soon for `tol`.
    """
    gate, has_met_wall = search.gate, search.evidence.has_met_wall
    may_be_pole = may_hide_pole(search)
    if was_noise_underrated(search):
        return SLOPE
    centre_frame(search)
    search.evidence.is_degenerate = search.evidence.is_blurred = search.evidence.has_met_wall = False
    finding = span_coordinates(search)
    is_flat = gate.worst_f == search.point.f
    if finding == SMOOTH and search.evidence.idle_count > (0 if is_flat else 1):
        if scatter_widely(search):
            return SLOPE
        if gate.worst_f == search.point.f:
            return FLAT
    if finding == SMOOTH and not (has_met_wall or may_be_pole) and _trusts_model(search):
        return SMOOTH if _is_within_tol(search) else NONE
    if finding == SMOOTH:
        finding = classify_rest(search)
    if finding != SLOPE and (finding != SMOOTH or may_be_pole) and is_pole(search):
        return POLE
    if (finding == SMOOTH or finding == KINK) and (has_met_wall or is_at_wall(search)):
        return WALL
    if finding != SMOOTH:
        return SLOPE if finding != SLOPE and finding != STEPS and narrow_units(search) else finding
    if stops_by_tol(search):
        return SMOOTH if _is_within_tol(search) else NONE
    if has_hessian(search) and finds_valley(search):
        return VALLEY if search.tune.ridge_steps else SLOPE
    return SLOPE if search.frame.centre_f - search.point.f > least_gain(search) else SMOOTH


@kernel
def _trusts_model(search: ExtendedSearch) -> bool:
    """The quadratic for `tol` checks its own fit, which saves the tests for a kink and a wall."""
    return stops_by_tol(search) and expects_smoothness(search) and len(search.point.x) <= SMALL_N


@kernel
def _is_within_tol(search: ExtendedSearch) -> bool:
    start_f, accuracy = search.frame.centre_f, wanted_accuracy(search)
    excess = gap_bound(search) / accuracy
    if not (excess <= 1.0 or start_f - search.point.f > accuracy):
        # Gains fall with the square of the slopes.
        factor = min(max(excess * excess, LEAST_TIGHTENING), MOST_TIGHTENING)
        search.evidence.strictness *= factor if excess < math.inf else LEAST_TIGHTENING
    search.evidence.failed_tests += not excess <= 1.0
    return excess <= 1.0


@kernel
def pursue(search: ExtendedSearch, finding: int, least_radius: float) -> bool:
    """With the method that suits the finding, if any. False if that gave way to a restart."""
    gate, scales = search.gate, search.frame.lengths
    search.evidence.is_in_doubt = (finding == KINK or finding == EDGE) and not _can_pursue(search, finding)
    if finding == WALL or (finding == KINK and stops_at_kink_by_tol(search)):
        return _pursue_by_planes(search)
    if not _can_pursue(search, finding):
        return True
    if finding == VALLEY:
        return follow_valley(search)
    if finding == KINK:
        return _follow_resting_kink(search, least_radius)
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
def _follow_resting_kink(search: ExtendedSearch, least_radius: float) -> bool:
    clear = min(ROUNDING_CLEARANCE * LEAST_NOISE * abs(search.point.f) / fall(search), STEPS_TEST_RADIUS)
    return follow_kink(search, max(KINK_TEST_RADIUS, least_radius, clear))


@kernel
def _pursue_by_planes(search: ExtendedSearch) -> bool:
    point, evidence = search.point, search.evidence
    if abs(evidence.wall_f - point.f) <= _like_value(search):
        return True
    ending = follow_walls(search)
    if ending == KINK:
        evidence.has_no_foot = True
        return _follow_resting_kink(search, 0.0)
    if ending == NONE:
        evidence.strictness = math.inf  # small gains prove nothing without planes
        return _test_return(search)
    if ending == AT_REST:
        evidence.wall_f = point.f
    return ending != GAVE_WAY


@kernel
def _test_return(search: ExtendedSearch) -> bool:
    """Where planes cannot tell, as along an equality, ridge steps from afar must end at the same value."""
    point, evidence, allowed = search.point, search.evidence, _like_value(search)
    evidence.is_in_doubt = True
    for _ in range(RETURN_ATTEMPTS):
        start_f = point.f
        if not follow_kink(search, RETURN_RADIUS):
            return False
        if start_f - point.f > allowed:
            break
        if search.frame.centre_f - start_f <= allowed:
            evidence.is_in_doubt, evidence.wall_f = False, point.f
            break
    return True


@kernel
def _like_value(search: ExtendedSearch) -> float:
    return max(RETURN_SHARE * value_size(search), negligible_gain(search, WALL))


@kernel
def _can_pursue(search: ExtendedSearch, finding: int) -> bool:
    if finding == KINK or finding == VALLEY:
        return search.tune.ridge_steps != 0 and len(search.frame.axes) > 0
    return (finding == EDGE or finding == STEPS) and len(search.evolution.mean) > 0


@kernel
def negligible_gain(search: ExtendedSearch, finding: int) -> float:
    """An examination and its pursuit that gain no more have confirmed their start."""
    if finding == SMOOTH:
        return max(confirming_gain(search, least_visible_gain(search)), wanted_accuracy(search))
    least = least_gain_at_edge(search) if finding == EDGE else least_gain_at_kink(search)
    margin = confirming_gain(search, least)
    has_planes = (finding == KINK or finding == WALL) and stops_at_kink_by_tol(search)
    return max(margin, wanted_accuracy(search)) if has_planes else margin
