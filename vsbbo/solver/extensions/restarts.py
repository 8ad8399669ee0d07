"""When a descent stalls, prepare the next. The kinds of restart share the evaluations; success earns more."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.evolution import evolve
from vsbbo.solver.extensions.fit import keep_point
from vsbbo.solver.extensions.jumps import hop_coordinates, jump
from vsbbo.solver.extensions.stall import renew_allowance
from vsbbo.solver.extensions.state import EVOLUTION, HOPS, NEAR_BEST, NEAR_START, RESUME, ExtendedSearch
from vsbbo.solver.paper.progress import MOST_UNPAID_SWEEPS, come_to_rest
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.vectors import copy, fill

# A restart that finds a better value is charged this share of its evaluations. Fitted.
WINNER_CHARGE = 0.3
# The first steps from a point that is already good, relative to those from the start. Fitted.
POLISHING_SIZE = 0.05
# Values are alike if they differ by this share, as two descents into one minimum do, or by this much noise.
LIKE_VALUE, NOISE_MARGIN = 1e-9, 3.0


@kernel
def restart(search: ExtendedSearch) -> None:
    gate, point, restarts = search.gate, search.point, search.restarts
    if gate.evals < restarts.allowance_end and not _is_lower(search, gate.best_f, point.f):
        restarts.settled_f = gate.best_f
    size = 0.0
    while size == 0.0 and running(gate):
        _choose_kind(search)
        copy(gate.best_x, point.x)
        point.f, size = gate.best_f, POLISHING_SIZE
        if restarts.kind == NEAR_BEST or restarts.kind == NEAR_START:
            size = jump(search, restarts.kind == NEAR_START)
        elif restarts.kind == EVOLUTION:
            evolve(search)
        elif restarts.kind == HOPS:
            hop_coordinates(search)
            size = size if _is_lower(search, point.f, restarts.rival_f) else 0.0
    _forget_descent(search, size)
    begin_descent(search)


@kernel
def begin_descent(search: ExtendedSearch) -> None:
    keep_point(search.fit, search.point.x, search.point.f)
    renew_allowance(search)
    search.restarts.last_f, search.progress.evals = search.point.f, search.gate.evals


@kernel
def _choose_kind(search: ExtendedSearch) -> None:
    """Charge the last restart, then take the kind that has spent the least of its share."""
    gate, restarts = search.gate, search.restarts
    won = restarts.kind != RESUME and _is_lower(search, gate.best_f, restarts.rival_f)
    restarts.spent[restarts.kind] += (gate.evals - restarts.began + 1) * (WINNER_CHARGE if won else 1.0)
    search.progress.unpaid = search.progress.unpaid + 1 if gate.evals == restarts.began else 0
    if search.progress.unpaid >= MOST_UNPAID_SWEEPS:
        come_to_rest(search, Ending.CONVERGED, True)
    unsettled = _is_lower(search, gate.best_f, restarts.settled_f)
    least = math.inf
    for kind in range(len(restarts.shares)):
        used = restarts.spent[kind] / restarts.shares[kind]
        if used < least and (kind != RESUME or unsettled):
            least, restarts.kind = used, kind
    restarts.began, restarts.rival_f = gate.evals, gate.best_f


@kernel
def _is_lower(search: ExtendedSearch, value: float, other: float) -> bool:
    return other - value > (LIKE_VALUE + NOISE_MARGIN * search.shape.noise) * abs(value)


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
    pace.swept = pace.central = search.pairs.has_last = search.secants.has_last = search.restarts.stalled = (
        False
    )
    search.best_points.count = search.pairs.count = search.secants.count = search.fit.count = 0
    search.bands.rest = search.bands.last_rest = progress.idle = 0
    pace.last_gain, progress.f = 0.0, math.inf
