"""Judge whether a descent is still worth its evaluations."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import RUNAWAY_FACTOR, Ending
from vsbbo.solver.extensions.kinks import classify_near
from vsbbo.solver.extensions.narrowing import narrow_units
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.repeats import fails_by_chance, is_noise_slight, remeasure
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import fall, stops_by_tol, unwanted_gain, value_size
from vsbbo.solver.extensions.units import movable_count, reach
from vsbbo.solver.extensions.walls import is_at_wall, is_near_zero
from vsbbo.solver.finding import AT_REST, EDGE, GAVE_WAY, KINK, NOISE, NONE, SLOPE
from vsbbo.solver.paper.progress import (
    MOST_UNPAID_SWEEPS,
    has_advanced,
    has_run_away,
    note_progress,
    steps_have_shrunk,
)
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.host import observer_raised

# Gradients and parabolas find a small gain before the steps have shrunk, so few idle sweeps will do. Fitted.
PATIENCE = 2
# Near an exact 0 every step is a large share of f. These guards end that chase:
TRIFLING_STEP = 1e-6  # in units
TRIFLING_SHARE = 1e-20  # of the whole run's gain
TRIFLING_GAIN = 1e-14
# The evidence includes the Hessian up to this n, or if n² is at most this share of the run's evaluations.
SMALL_N, HESSIAN_SHARE = 12, 0.3
# Fitted. A descent is hemmed in after so many iterations in a row with this share of failed points.
HEMMED_ITERATIONS, HEMMED_SHARE = 2, 0.2
LEAST_GAIN_IN_NOISE = 50.0  # of an iteration, or averaging takes over
SMOOTH_FALL = 0.3  # An iteration that takes this share off |f| is not worth a test for a kink. Fitted.
# Fitted. An allowance is steady only if it gains this share of the value; so much of it then earns no loan.
LEAST_STEADY_SHARE, SPARED_SHARE = 3e-4, 0.9
WATCHED_SHARE = 0.5  # of an allowance, after which a search that has gained little looks for a wall; fitted
MOST_FAILED_TESTS = 3  # a convention
MOST_KINKED_VARIABLES = 100  # with more, ridge steps cost so much that they wait until the descent is at rest


@kernel
def descending(search: ExtendedSearch) -> bool:
    return running(search.gate) and search.pace.halt == NONE


@kernel
def end_extended_iteration(search: ExtendedSearch) -> None:
    """Count it, and halt the descent if it is at rest, needs another method, or should give way."""
    point, progress, pace = search.point, search.progress, search.pace
    gain = search.restarts.last_f - point.f
    rate = gain / (search.gate.evals - progress.evals + 1)
    is_at_edge = is_hemmed_in(search)
    note_progress(search, has_progressed(search))
    if (_is_at_rest(search) and pace.halt != SLOPE) or progress.unpaid >= MOST_UNPAID_SWEEPS:
        pace.halt = AT_REST
    elif pace.halt == NONE and not is_promising(search, rate):
        pace.halt = GAVE_WAY
    elif is_at_edge:
        pace.halt = EDGE
    elif pace.halt == NONE and crawls(search) and meets_wall(search):
        pace.halt = AT_REST
    elif pace.halt == NONE and not gain > SMOOTH_FALL * abs(search.restarts.last_f):
        halt_at_kink(search, _sweep_radius(search))
    if search.gate.is_noisy:
        halt_in_noise(search, gain)
    search.restarts.last_f = point.f


@kernel
def has_progressed(search: ExtendedSearch) -> bool:
    """In this iteration so far."""
    return has_advanced(search.progress, search.point) and not _is_trifling(search)


@kernel
def is_hemmed_in(search: ExtendedSearch) -> bool:
    pace, failures, evals = search.pace, search.gate.all_failures, own_evals(search)
    pace.hemmed_in = (
        pace.hemmed_in + 1 if failures - pace.failures > HEMMED_SHARE * (evals - pace.evals) else 0
    )
    pace.failures, pace.evals = failures, evals
    if not (pace.hemmed_in >= HEMMED_ITERATIONS and search.tune.evidence and len(search.evolution.mean) > 1):
        return False
    if fails_by_chance(search):
        pace.hemmed_in = 0
    return pace.hemmed_in > 0


@kernel
def crawls(search: ExtendedSearch) -> bool:
    """Whether the search has gained little of late, and planes could take over. It is judged at intervals."""
    pace, evals = search.pace, own_evals(search)
    if evals < pace.watched_evals + WATCHED_SHARE * search.tune.descent_allowance:
        return False
    is_slow = 0.0 <= pace.watched_f - search.point.f < search.tune.brisk_fall * value_size(search)
    pace.watched_evals, pace.watched_f = evals, search.point.f
    return is_slow and len(search.planes.values) > 0 and not is_near_zero(search)


@kernel
def meets_wall(search: ExtendedSearch) -> bool:
    """The next examination is told, since its own test could miss it."""
    search.evidence.has_met_wall = is_at_wall(search)
    return search.evidence.has_met_wall != 0


@kernel
def has_run_far(search: ExtendedSearch) -> bool:
    """Down an endless trough, the rounding of x makes the floor rough long before anything overflows."""
    gate, x, start_size, farthest = search.gate, search.point.x, 1.0, 0.0
    for i in range(len(x)):
        start_size = max(start_size, abs(search.restarts.start[i]))
        if math.isinf(gate.lower[i] if x[i] < 0.0 else gate.upper[i]):
            farthest = max(farthest, abs(x[i]))
    has_fallen = search.point.f < -RUNAWAY_FACTOR * max(1.0, abs(gate.first_f))
    is_far = has_fallen and farthest > RUNAWAY_FACTOR * start_size
    return (is_far and search.progress.until_converged != 0) or has_run_away(search.point)


@kernel
def expects_smoothness(search: ExtendedSearch) -> bool:
    """Until something else has been found, or the test of `tol` has failed too often."""
    return search.evidence.finding == NONE and search.evidence.failed_tests < MOST_FAILED_TESTS


@kernel
def halt_for_tol(search: ExtendedSearch, gain: float) -> bool:
    """If the last few steps have gained this little. The evidence shows whether that was too soon.

    At a kink, no gain at all only means that the steps are stuck.
    """
    may_halt = stops_by_tol(search) and not (search.restarts.active or search.gate.is_noisy)
    if may_halt and (gain > 0.0 or expects_smoothness(search)) and gain <= unwanted_gain(search):
        search.pace.halt = AT_REST
    return search.pace.halt == AT_REST


@kernel
def halt_in_noise(search: ExtendedSearch, gain: float) -> None:
    noise = remeasure(search)
    # No two noisy runs take the same path, so even the first descent may give way.
    search.restarts.active |= search.restarts.wanted and is_noise_slight(search)
    if gain < LEAST_GAIN_IN_NOISE * noise and search.pace.halt != AT_REST:
        search.pace.halt = NOISE


@kernel
def own_evals(search: ExtendedSearch) -> int:
    """Without repeats and loans to restarts, so that the first descent takes one path with any budget."""
    return search.gate.evals - search.gate.repeats.count - search.restarts.lent


@kernel
def has_hessian(search: ExtendedSearch) -> bool:
    """Whether the evidence includes the Hessian: if its n² / 2 evaluations are few beside the run's."""
    n = len(search.frame.axes)
    is_needed = search.shape.error > 0.0 and len(search.planes.values) > 0  # an error stops other steps early
    return n > 0 and (n <= SMALL_N or is_needed or n * n <= HESSIAN_SHARE * own_evals(search))


@kernel
def _is_at_rest(search: ExtendedSearch) -> bool:
    if not (search.tune.parabolic_steps and search.tune.gradient_steps):
        return steps_have_shrunk(search)
    return search.progress.idle >= (1 if has_hessian(search) else PATIENCE)


@kernel
def halt_at_kink(search: ExtendedSearch, radius: float) -> bool:
    """Look for one within this many reaches, if ridge steps could follow it."""
    estimate = search.estimate
    # Averaging needs the frame, and noise that is not yet measured would pass for a kink.
    if estimate.generation > 0 or (search.gate.is_noisy and estimate.f == math.inf):
        return False
    if not (search.tune.ridge_steps and 0 < len(search.frame.axes) <= MOST_KINKED_VARIABLES):
        return False
    if movable_count(search.gate) < 2:  # one line has no ridge to follow
        return False
    finding = classify_near(search, radius)
    if finding == EDGE and search.pace.jumps == 0 and narrow_units(search):
        search.pace.halt = SLOPE
    elif finding == EDGE and len(search.evolution.mean) > 0:
        # A jump, as to a penalty, hems a descent in like a failing region.
        search.pace.jumps += 1
        if search.pace.jumps >= HEMMED_ITERATIONS:
            search.pace.halt = EDGE
    elif finding == KINK:
        search.pace.halt, search.pace.radius = KINK, radius
    return search.pace.halt != NONE


@kernel
def _sweep_radius(search: ExtendedSearch) -> float:
    """The typical step along a coordinate, in reaches."""
    n, total = len(search.point.x), 0.0
    for i in range(n):
        total += (search.step.sizes[i] / reach(search, i)) ** 2 / n
    return math.sqrt(total)


@kernel
def is_promising(search: ExtendedSearch, rate: float) -> bool:
    """At this gain per evaluation. Without restarts there is nothing better to do."""
    if not search.restarts.active:
        lend_if_slow(search)
        return True
    restarts, f = search.restarts, search.point.f
    brisk = f < restarts.rival_f and restarts.allowance_f - f > search.tune.brisk_fall * abs(f)
    if brisk and search.gate.evals >= restarts.allowance_end:
        renew_allowance(search)
    catch_up = rate * search.tune.catch_up_horizon * max(len(search.point.x) + 2, search.gate.batch)
    return catch_up >= f - restarts.catch_f and search.gate.evals < restarts.allowance_end


@kernel
def lend_if_slow(search: ExtendedSearch) -> None:
    """The first descent never gives way. But while it crawls, restarts get evaluations beside it."""
    gate, restarts, f = search.gate, search.restarts, search.point.f
    may_lend = restarts.lender != 0 and not (restarts.active or gate.is_noisy)
    if may_lend and gate.evals >= restarts.allowance_end and running(gate):
        gain = restarts.allowance_f - f
        is_brisk = gain > search.tune.brisk_fall * abs(f)
        # Along a long valley the gains are small but do not shrink, and the descent needs the budget.
        least = LEAST_STEADY_SHARE * min(abs(f), fall(search))
        if not is_brisk and gain > max(least, search.tune.steady_fall * restarts.last_fall):
            restarts.spared += int(SPARED_SHARE * search.tune.descent_allowance)
        restarts.last_fall = gain
        if not is_brisk and observer_raised(restarts.lender):
            gate.ending = Ending.RAISED.value
        renew_allowance(search)


@kernel
def renew_allowance(search: ExtendedSearch) -> None:
    """Where a round is wider than a step needs, it is as many steps as in a serial run."""
    width = max(1.0, search.gate.batch / (len(search.point.x) + 2))
    search.restarts.allowance_end = search.gate.evals + int(width * search.tune.descent_allowance)
    search.restarts.allowance_f = search.point.f


@kernel
def _is_trifling(search: ExtendedSearch) -> bool:
    """Whether the gain since the last progress is noise, or a tiny step towards an exact 0."""
    point, progress = search.point, search.progress
    gain = progress.f - point.f
    if gain <= max(noise_level(search), unwanted_gain(search)):
        return True
    for i in range(len(point.x)):
        if abs(point.x[i] - progress.x[i]) > TRIFLING_STEP * search.shape.units[i]:
            return False
    return gain <= min(TRIFLING_SHARE * (search.gate.first_f - point.f), TRIFLING_GAIN)
