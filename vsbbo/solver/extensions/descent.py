"""The extended solver's outer loops: the paper's, with other steps in each iteration, and with restarts."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.confirmation import finds_large_gain
from vsbbo.solver.extensions.gradient_steps import gradient_steps
from vsbbo.solver.extensions.restarts import begin_descent, restart
from vsbbo.solver.extensions.stall import descending, end_extended_iteration
from vsbbo.solver.extensions.state import ExtendedSearch
from vsbbo.solver.extensions.sweep import sweep
from vsbbo.solver.extensions.units import guess_units
from vsbbo.solver.paper.descent import estimate_scales, reduce_gain
from vsbbo.solver.paper.directions import update_best_points
from vsbbo.solver.paper.progress import come_to_rest, ending_by_gain
from vsbbo.solver.paper.start import find_finite_start
from vsbbo.solver.runtime.gate import running


@kernel
def minimize_extended(search: ExtendedSearch) -> None:
    find_finite_start(search)
    if search.tune.start_units:
        guess_units(search)
    if not search.only_confirms:
        begin_descent(search)
    _descend(search)
    while running(search.gate):
        restart(search)
        _descend(search)


@kernel
def _descend(search: ExtendedSearch) -> None:
    """Algorithms 3.4 and 3.2, until the descent stalls."""
    tune, restarts = search.tune, search.restarts
    _set_scales(search)
    while descending(search):
        while descending(search) and (_iterate(search) or (tune.confirmation and finds_large_gain(search))):
            update_best_points(search.best_points, search.point)
        if search.step.gain <= tune.min_gain:
            come_to_rest(search, ending_by_gain(search), not restarts.active)
            restarts.stalled = restarts.active
        reduce_gain(search)


@kernel
def _set_scales(search: ExtendedSearch) -> None:
    """Algorithm 3.1."""
    update_best_points(search.best_points, search.point)
    search.progress.scaling = True
    for _ in range(search.tune.scaling_sweeps):
        if not descending(search):
            return
        _iterate(search)
        update_best_points(search.best_points, search.point)
        if not search.progress.scaling:
            break
    search.progress.scaling = False
    estimate_scales(search)


@kernel
def _iterate(search: ExtendedSearch) -> bool:
    """A sweep, after any gradient steps. Returns whether the gain was large."""
    gate, point = search.gate, search.point
    start_f = point.f
    if search.tune.gradient_steps:
        gradient_steps(search)
    sweep_evals = gate.evals
    good = sweep(search)
    search.pace.swept = True
    search.pace.sweep_rate = (point.sweep_f - point.f) / (gate.evals - sweep_evals + 1)
    if running(gate):
        end_extended_iteration(search)
    return good or (not search.only_confirms and start_f - point.f > search.step.gain)
