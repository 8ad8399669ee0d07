"""When a descent stalls, prepare the next. The kinds of restart share the evaluations; success earns more."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.active_set import release_all
from vsbbo.solver.extensions.averaging.generations import average_once
from vsbbo.solver.extensions.evolution import evolve
from vsbbo.solver.extensions.model.fit import keep_point
from vsbbo.solver.extensions.repeats import best_value, go_to_best, is_noise_slight
from vsbbo.solver.extensions.restarting.jumps import hop_coordinates, jump
from vsbbo.solver.extensions.restarting.landscape import probe_landscape
from vsbbo.solver.extensions.restarting.shared_hops import hop_blocks, hop_in_rounds
from vsbbo.solver.extensions.stall import renew_allowance
from vsbbo.solver.extensions.state.restarting import BLOCKS, EVOLUTION, HOPS, NEAR_BEST, NEAR_START, RESUME
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import is_lower
from vsbbo.solver.finding import NONE
from vsbbo.solver.paper.progress import MOST_UNPAID_SWEEPS, come_to_rest
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.vectors import copy, fill

# A restart that finds a better value is charged this share of its evaluations. Fitted.
WINNER_CHARGE = 0.3
# The first steps from a point that is already good, relative to those from the start. Fitted.
POLISHING_SIZE = 0.05
# What averaging is charged for an evaluation; and once it has settled, under slight noise. Fitted.
AVERAGING_CHARGE, IDLE_AVERAGING_CHARGE = 0.15, 8.0
# Block hops have paid once they gain this share of |f|. From then on they are charged less. Fitted.
MENDING_GAIN, PAYING_BLOCKS_CHARGE = 1e-3, 0.4


@kernel
def restart(search: ExtendedSearch) -> None:
    gate, point, restarts = search.gate, search.point, search.restarts
    if gate.evals < restarts.allowance_end and not is_lower(search, best_value(search), point.f):
        restarts.settled_f = best_value(search)
    size, restarts.active = 0.0, True
    if search.tune.landscape_probe and not (restarts.has_probed or gate.is_noisy):
        go_to_best(search)
        probe_landscape(search)
    if _is_worth_mending(search):
        restarts.mended_f = restarts.catch_f = point.f
        hop_blocks(search)
        size = POLISHING_SIZE
    while size == 0.0 and running(gate):
        _choose_kind(search)
        go_to_best(search)
        size, restarts.mended_f = POLISHING_SIZE, math.inf
        search.estimate.is_followed = restarts.kind == RESUME
        if restarts.kind == RESUME and search.estimate.f < math.inf and not search.estimate.needs_descent:
            average_once(search)
            size = 0.0
        elif restarts.kind == NEAR_BEST or restarts.kind == NEAR_START:
            size = jump(search, restarts.kind == NEAR_START)
        elif restarts.kind == EVOLUTION:
            evolve(search)
        elif restarts.kind == BLOCKS:
            hop_blocks(search)
        elif restarts.kind == HOPS:
            if gate.batch == 1:
                hop_coordinates(search)
            else:
                hop_in_rounds(search)
            size = size if is_lower(search, point.f, restarts.rival_f) else 0.0
    _forget_descent(search, size)
    begin_descent(search)


@kernel
def _is_worth_mending(search: ExtendedSearch) -> bool:
    """Where block hops have paid, a descent from a jump has to be mended by them before it can compete."""
    restarts, f = search.restarts, search.point.f
    has_jumped = restarts.kind == NEAR_START or restarts.kind == NEAR_BEST
    is_behind = f - search.gate.best_f > MENDING_GAIN * abs(f)
    return (
        restarts.blocks_pay != 0
        and has_jumped
        and is_behind
        and f < restarts.mended_f - MENDING_GAIN * abs(f)
    )


@kernel
def descend_anew(search: ExtendedSearch, size: float) -> None:
    """From a point that the evidence has found."""
    _forget_descent(search, size)
    for i in range(len(search.point.x)):
        search.step.sizes[i] = size * search.shape.units[i]
    begin_descent(search)


@kernel
def begin_descent(search: ExtendedSearch) -> None:
    keep_point(search.fit, search.point.x, search.point.f)
    renew_allowance(search)
    search.pace.jumps, search.evidence.has_met_wall = 0, False
    search.pace.halt, search.pace.hemmed_in, search.progress.idle, search.progress.f = NONE, 0, 0, math.inf
    search.restarts.last_f, search.progress.evals = search.point.f, search.gate.evals


@kernel
def _choose_kind(search: ExtendedSearch) -> None:
    """Charge the last restart, then take the kind that has spent the least of its share."""
    gate, restarts = search.gate, search.restarts
    won = restarts.kind != RESUME and is_lower(search, best_value(search), restarts.rival_f)
    restarts.blocks_pay |= restarts.kind == BLOCKS and restarts.rival_f - gate.best_f > MENDING_GAIN * abs(
        gate.best_f
    )
    restarts.spent[restarts.kind] += (gate.evals - restarts.began + 1) * (
        WINNER_CHARGE if won else _charge(search)
    )
    search.progress.unpaid = search.progress.unpaid + 1 if gate.evals == restarts.began else 0
    if search.progress.unpaid >= MOST_UNPAID_SWEEPS:
        come_to_rest(search, Ending.CONVERGED, True)
    unsettled = search.estimate.f < math.inf or is_lower(search, best_value(search), restarts.settled_f)
    least = math.inf
    for kind in range(len(restarts.shares)):
        used = restarts.spent[kind] / restarts.shares[kind]
        if used < least and (kind != RESUME or unsettled):
            least, restarts.kind = used, kind
    restarts.began, restarts.rival_f = gate.evals, best_value(search)
    restarts.catch_f = restarts.rival_f


@kernel
def _charge(search: ExtendedSearch) -> float:
    """Averaging gets more than its share, unless the noise is too small to matter."""
    estimate = search.estimate
    if search.restarts.kind == BLOCKS and search.restarts.blocks_pay:
        return PAYING_BLOCKS_CHARGE
    if search.restarts.kind != RESUME or estimate.generation == 0:
        return 1.0
    if is_noise_slight(search):
        return IDLE_AVERAGING_CHARGE if estimate.is_settled else 1.0
    return AVERAGING_CHARGE


@kernel
def _forget_descent(search: ExtendedSearch, size: float) -> None:
    """Only the units and the noise carry over."""
    step, pace, progress = search.step, search.pace, search.progress
    fill(step.sizes, 1.0)
    for i in range(len(search.point.x)):
        step.sizes[i] = size * search.restarts.first_sizes[i]
    copy(search.shape.units, step.scales)
    step.gain, step.lipschitz = search.tune.initial_gain, 0.0
    fill(search.secants.diagonal, 1.0)
    fill(search.shape.curvatures, 0.0)
    fill(pace.widths, 0.0)
    release_all(search)
    pace.swept = pace.central = search.pairs.has_last = search.secants.has_last = False
    search.best_points.count = search.pairs.count = search.secants.count = search.fit.count = 0
    search.bands.rest = search.bands.last_rest = progress.idle = 0
    pace.last_gain, progress.f = 0.0, math.inf
