"""The outer loops of §3."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.paper.directions import update_best_points
from vsbbo.solver.paper.progress import come_to_rest, end_iteration, ending_by_gain
from vsbbo.solver.paper.start import find_finite_start
from vsbbo.solver.paper.state import BestPoints, Search
from vsbbo.solver.paper.sweep import multi_line_search
from vsbbo.solver.runtime.gate import running

# Δ is kept above 0, which would end a run that has no Δmin.
SMALLEST_GAIN = 1e-300


@kernel
def minimize(search: Search) -> None:
    """Algorithm 3.4, VSBBO."""
    find_finite_start(search)
    set_scales(search)
    while running(search.gate):
        fixed_decrease_search(search)
        if search.step.gain <= search.tune.min_gain:
            come_to_rest(search, ending_by_gain(search), True)
        reduce_gain(search)


@kernel
def fixed_decrease_search(search: Search) -> None:
    """Algorithm 3.2, FDS."""
    while running(search.gate) and _iterate(search):
        update_best_points(search.best_points, search.point)


@kernel
def set_scales(search: Search) -> None:
    """Algorithm 3.1, setScales."""
    update_best_points(search.best_points, search.point)
    search.progress.scaling = True
    for _ in range(search.tune.scaling_sweeps):
        if not (running(search.gate) and search.progress.scaling):
            break
        _iterate(search)
        update_best_points(search.best_points, search.point)
    search.progress.scaling = False
    estimate_scales(search)


@kernel
def estimate_scales(search: Search) -> None:
    """The second stage of setScales: s, Δ and, if it is still 0, λ."""
    points, step, tune = search.best_points, search.step, search.tune
    n = len(step.scales)
    for i in range(n):
        width = 0.0
        for k in range(points.count):
            width = max(width, abs(points.x[k, i] - points.x[points.best, i]))
        step.scales[i] = width if width > 0.0 else 1.0
    spread = _median_excess(points)  # dF
    step.gain = tune.gain_factor * min(spread, 1.0)
    if step.lipschitz == 0.0:
        step.lipschitz = tune.lipschitz_factor * math.sqrt((spread if spread > 0.0 else 1.0) / n)


@kernel
def reduce_gain(search: Search) -> None:
    search.step.gain = max(search.step.gain / search.tune.gain_reduction, SMALLEST_GAIN)


@kernel
def _iterate(search: Search) -> bool:
    good = multi_line_search(search)
    if running(search.gate):
        end_iteration(search)
    return good


@kernel
def _median_excess(points: BestPoints) -> float:
    ordered = points.scratch
    for k in range(points.count):
        excess = abs(points.f[k] - points.f[points.best])
        place = k
        while place > 0 and ordered[place - 1] > excess:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = excess
    return 0.5 * (ordered[(points.count - 1) // 2] + ordered[points.count // 2])
