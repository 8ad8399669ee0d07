"""The outer loops of §3."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.confirmation import finds_large_gain
from vsbbo.solver.extensions.gradient_steps import gradient_steps
from vsbbo.solver.extensions.restarts import begin_descent, restart
from vsbbo.solver.extensions.units import guess_units
from vsbbo.solver.kernels.directions import update_best_points
from vsbbo.solver.kernels.gate import end, evaluate, running
from vsbbo.solver.kernels.progress import come_to_rest, descending, end_iteration
from vsbbo.solver.kernels.random import uniform
from vsbbo.solver.kernels.sweep import multi_line_search
from vsbbo.solver.kernels.vectors import copy
from vsbbo.solver.state import BestPoints, Search

# Δ is kept above 0, which would end a run that has no Δmin.
SMALLEST_GAIN = 1e-300


@kernel
def minimize(search: Search) -> None:
    """A whole run. With `paper` it is one descent."""
    find_finite_start(search)
    if search.tune.start_units:
        guess_units(search)
    if search.extended:
        begin_descent(search)
    vsbbo(search)
    while running(search.gate):
        restart(search)
        vsbbo(search)


@kernel
def vsbbo(search: Search) -> None:
    """Algorithm 3.4, VSBBO."""
    step, tune = search.step, search.tune
    set_scales(search)
    while descending(search):
        fixed_decrease_search(search)
        if step.gain <= tune.min_gain:
            _end_by_gain(search)
        step.gain = max(step.gain / tune.gain_reduction, SMALLEST_GAIN)


@kernel
def fixed_decrease_search(search: Search) -> None:
    """Algorithm 3.2, FDS."""
    while descending(search) and (
        _iterate(search) or (search.tune.confirmation and finds_large_gain(search))
    ):
        update_best_points(search.best_points, search.point)


@kernel
def set_scales(search: Search) -> None:
    """Algorithm 3.1, setScales."""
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
def find_finite_start(search: Search) -> None:
    """Evaluate the start. If it fails, try random points near and far: a line needs a value to beat."""
    gate, point = search.gate, search.point
    point.f = evaluate(gate, point.x)
    for attempt in range(500 + 50 * len(point.x)):
        if point.f < math.inf or not running(gate):
            return
        _scatter(search, point.x, 0.01 * 3.0 ** (attempt % 12), point.trial)
        point.f = evaluate(gate, point.trial)
        if point.f < math.inf:
            copy(point.trial, point.x)
    if point.f == math.inf:
        end(gate, Ending.NO_FINITE_VALUE)


@kernel
def _scatter(search: Search, centre: Vector, radius: float, result: Vector) -> None:
    """A random point in the bounds. Half of the time all coordinates go the same way, as towards x > 0."""
    gate, side = search.gate, uniform(search.random)
    for i in range(len(centre)):
        reach = radius * max(1.0, abs(centre[i]))
        low = centre[i] if side < 0.25 else max(gate.lower[i], centre[i] - reach)
        high = centre[i] if side > 0.75 else min(gate.upper[i], centre[i] + reach)
        result[i] = low + (high - low) * uniform(search.random)


@kernel
def _iterate(search: Search) -> bool:
    """A sweep, after any gradient steps. Returns whether the gain was large."""
    gate, point = search.gate, search.point
    start_f = point.f
    if search.tune.gradient_steps:
        gradient_steps(search)
    sweep_evals = gate.evals
    good = multi_line_search(search)
    if search.extended:
        search.pace.swept = True
        search.pace.sweep_rate = (point.sweep_f - point.f) / (gate.evals - sweep_evals + 1)
        good |= start_f - point.f > search.step.gain
    if running(gate):
        end_iteration(search)
    return good


@kernel
def _end_by_gain(search: Search) -> None:
    """Δ is 0 only if the best points had one value when the scales were estimated."""
    gate, progress = search.gate, search.progress
    flat_ending = Ending.FLAT if gate.best_f == gate.first_f else Ending.CONVERGED
    come_to_rest(search, Ending.MIN_GAIN if search.step.gain > 0.0 else flat_ending, not progress.restarting)
    progress.stalled = progress.restarting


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
