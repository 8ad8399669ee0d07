"""Judge whether a descent is still worth its evaluations."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.state import ExtendedSearch
from vsbbo.solver.paper.progress import has_advanced, judge_progress, note_progress, steps_have_shrunk
from vsbbo.solver.runtime.gate import running

# Gradients and parabolas find a small gain before the steps have shrunk, so few idle sweeps will do. Fitted.
PATIENCE = 2
# A descent above the best value must be able to catch up within this many times n + 2 evaluations. Fitted.
HORIZON = 15.0
# The leading descent gets a new allowance if the last one took this share off |f|. Fitted.
BRISK_FALL = 0.1
# Near an exact 0 every step is a large share of f. These guards end that chase:
TRIFLING_STEP = 1e-6  # in units
TRIFLING_SHARE = 1e-20  # of the whole run's gain
TRIFLING_GAIN = 1e-14


@kernel
def descending(search: ExtendedSearch) -> bool:
    return running(search.gate) and not search.restarts.stalled


@kernel
def end_extended_iteration(search: ExtendedSearch) -> None:
    point, progress, restarts, tune = search.point, search.progress, search.restarts, search.tune
    rate = (restarts.last_f - point.f) / (search.gate.evals - progress.evals + 1)
    restarts.last_f = point.f
    note_progress(
        search, has_advanced(progress, point) and (search.only_confirms or not _is_trifling(search))
    )
    is_sharp = tune.parabolic_steps and tune.gradient_steps
    converged = progress.idle >= PATIENCE if is_sharp else steps_have_shrunk(search)
    judge_progress(search, converged)
    restarts.stalled = restarts.active and (converged or not is_promising(search, rate))


@kernel
def is_promising(search: ExtendedSearch, rate: float) -> bool:
    """At this gain per evaluation. Without restarts there is nothing better to do."""
    if not search.restarts.active:
        return True
    restarts, f = search.restarts, search.point.f
    brisk = f < restarts.rival_f and restarts.allowance_f - f > BRISK_FALL * abs(f)
    if brisk and search.gate.evals >= restarts.allowance_end:
        renew_allowance(search)
    catches_up = rate * HORIZON * (len(search.point.x) + 2) >= f - restarts.rival_f
    return catches_up and search.gate.evals < restarts.allowance_end


@kernel
def renew_allowance(search: ExtendedSearch) -> None:
    search.restarts.allowance_end = search.gate.evals + search.tune.descent_allowance
    search.restarts.allowance_f = search.point.f


@kernel
def _is_trifling(search: ExtendedSearch) -> bool:
    """Whether the gain since the last progress is noise, or a tiny step towards an exact 0."""
    point, progress = search.point, search.progress
    gain = progress.f - point.f
    if gain <= search.shape.noise * abs(point.f):
        return True
    for i in range(len(point.x)):
        if abs(point.x[i] - progress.x[i]) > TRIFLING_STEP * search.shape.units[i]:
            return False
    return gain <= min(TRIFLING_SHARE * (search.gate.first_f - point.f), TRIFLING_GAIN)
