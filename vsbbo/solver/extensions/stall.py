"""Judge whether a descent is still worth its evaluations."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.state import Search

# A descent above the best value must be able to catch up within this many times n + 2 evaluations.
HORIZON = 15.0
# The leading descent gets a new allowance if the last one took this share off |f|.
BRISK_FALL = 0.1


@kernel
def is_promising(search: Search, rate: float) -> bool:
    """At this gain per evaluation. Without restarts there is nothing better to do."""
    if not search.progress.restarting:
        return True
    restarts, f = search.restarts, search.point.f
    brisk = f < restarts.rival_f and restarts.allowance_f - f > BRISK_FALL * abs(f)
    if brisk and search.gate.evals >= restarts.allowance_end:
        renew_allowance(search)
    catches_up = rate * HORIZON * (len(search.point.x) + 2) >= f - restarts.rival_f
    return catches_up and search.gate.evals < restarts.allowance_end


@kernel
def renew_allowance(search: Search) -> None:
    search.restarts.allowance_end = search.gate.evals + search.tune.descent_allowance
    search.restarts.allowance_f = search.point.f


@kernel
def is_trifling(search: Search) -> bool:
    """Whether the gain since the last progress is noise, or a tiny step towards an exact 0."""
    point, progress = search.point, search.progress
    gain = progress.f - point.f
    if gain <= search.shape.noise * abs(point.f):
        return True
    for i in range(len(point.x)):
        if abs(point.x[i] - progress.x[i]) > 1e-6 * search.shape.units[i]:
            return False
    return gain <= min(1e-20 * (search.gate.first_f - point.f), 1e-14)
