"""Notice when a search has come to rest or runs away. The paper itself ends only by Δ or the budget."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.runs.failures import MOST_FAILURES
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.stall import is_promising, is_trifling
from vsbbo.solver.kernels.gate import end, running, tell_observer
from vsbbo.solver.kernels.vectors import copy
from vsbbo.solver.state import Point, Progress, Search

VALUE_TOLERANCE = 1e-12
STEP_TOLERANCE = 1e-10
SMALLEST_SCALE = 1e-8
# Steps have shrunk by this factor before a search without progress counts as converged.
PATIENCE = 1e8
# Gradients and parabolas find a small gain without waiting for that, so this many idle sweeps will do.
EXTENDED_PATIENCE = 2
MOST_UNPAID_SWEEPS = 1000
RUNAWAY_VALUE = -1e290
RUNAWAY_COORDINATE = 1e150


@kernel
def end_iteration(search: Search) -> None:
    gate, point, progress = search.gate, search.point, search.progress
    if _has_advanced(progress, point) and not (search.extended and is_trifling(search)):
        if _has_run_away(point):
            end(gate, Ending.UNBOUNDED)
        copy(point.x, progress.x)
        progress.f = point.f
        progress.idle = 0
    else:
        progress.idle += 1
    progress.unpaid = progress.unpaid + 1 if gate.evals == progress.evals else 0
    rate = (progress.last_f - point.f) / (gate.evals - progress.evals + 1)
    progress.evals, progress.last_f = gate.evals, point.f
    count_iteration(search)
    exhausted, converged = progress.unpaid >= MOST_UNPAID_SWEEPS, _has_converged(search)
    if converged and progress.until_converged and progress.scaling:
        # Δ is not yet fitted to the objective, and may be all that holds the search back.
        progress.scaling, progress.idle = False, 0
    elif exhausted or converged:
        come_to_rest(search, Ending.CONVERGED, exhausted or progress.until_converged)
    progress.stalled = progress.restarting and (converged or not is_promising(search, rate))


@kernel
def come_to_rest(search: Search, ending: Ending, final: bool) -> None:
    """An objective that has stopped giving values looks like a minimum, but is none."""
    broken = search.gate.failures >= MOST_FAILURES
    if not broken:
        search.progress.converged_f = min(search.progress.converged_f, search.point.f)
    if final:
        end(search.gate, Ending.NO_FINITE_VALUE if broken else ending)


@kernel
def count_iteration(search: Search) -> None:
    search.progress.iterations += 1
    tell_observer(search.gate)


@kernel
def descending(search: Search) -> bool:
    return running(search.gate) and not search.progress.stalled


@kernel
def _has_converged(search: Search) -> bool:
    tune = search.tune
    share = min(1.0, tune.coordinate_directions / len(search.point.x)) if tune.coordinate_directions else 1.0
    if tune.parabolic_steps and tune.gradient_steps:
        return search.progress.idle >= EXTENDED_PATIENCE
    return search.progress.idle * share * math.log(tune.extrapolation_factor) >= math.log(PATIENCE)


@kernel
def _has_advanced(progress: Progress, point: Point) -> bool:
    if progress.f - point.f <= VALUE_TOLERANCE * abs(point.f):
        return False
    for i in range(len(point.x)):
        if abs(point.x[i] - progress.x[i]) > STEP_TOLERANCE * max(abs(point.x[i]), SMALLEST_SCALE):
            return True
    return False


@kernel
def _has_run_away(point: Point) -> bool:
    farthest = 0.0
    for i in range(len(point.x)):
        farthest = max(farthest, abs(point.x[i]))
    return point.f < RUNAWAY_VALUE or (farthest > RUNAWAY_COORDINATE and point.f < 0.0)
