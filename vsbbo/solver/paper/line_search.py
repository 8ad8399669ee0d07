"""One line search of Algorithm 2.9, with what it teaches about curvature."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.paper.state import Line, Search
from vsbbo.solver.runtime.gate import clipped, evaluate, evaluate_coordinate
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.vectors import add_scaled, scaled_norm

# A shorter step, relative to x, barely moves it.
RELATIVE_FLOOR = 1e-15
ABSOLUTE_FLOOR = 1e-30
FLOOR_SPREAD = 1e4


@kernel
def line_search(search: Search, slot: int, behind: float) -> bool:
    """Search along `search.line`, move to its best point, and return whether the gain was large.

    `slot` indexes the remembered step size. If `behind` is not 0, the sweep's start lies at that position,
    and its value stands in for the opposite trial.
    """
    line, step, tune = search.line, search.step, search.tune
    start_f = search.point.f
    size = step.sizes[slot]
    begin_line(line, start_f)
    probe(search, size)
    large = start_f - line.first_f > size * step.gain
    if behind != 0.0:
        _note(line, behind, search.point.sweep_f)
    elif not large:
        opposite_f = probe(search, -size)
        update_lipschitz(search, size, line.first_f + opposite_f - 2.0 * start_f)
        large = start_f - opposite_f > size * step.gain
    if large:
        _extrapolate(search)
    if tune.cumulative_type == 2:
        update_cumulative(search, max(abs(line.best), size))
    move_to_best(search)
    if tune.adaptive_steps:
        step.sizes[slot] = above_floor(search, abs(line.best) if large else size / tune.extrapolation_factor)
    return large


@kernel
def begin_line(line: Line, start_f: float) -> None:
    line.best, line.best_f = 0.0, start_f
    line.second = line.third = line.second_f = line.third_f = line.first_f = math.nan


@kernel
def probe(search: Search, position: float) -> float:
    gate, point, i = search.gate, search.point, search.line.coordinate
    if i < 0:
        add_scaled(point.x, position, search.step.direction, point.trial)
        value = evaluate(gate, point.trial)
    else:
        moved = clipped(gate, i, point.x[i] + position)
        value = point.f if moved == point.x[i] else evaluate_coordinate(gate, point.x, i, moved)
    if math.isnan(search.line.first_f):
        search.line.first_f = value
    _note(search.line, position, value)
    return value


@kernel
def move_to_best(search: Search) -> None:
    line, x = search.line, search.point.x
    if line.best == 0.0:
        return
    if line.coordinate >= 0:
        x[line.coordinate] = clipped(search.gate, line.coordinate, x[line.coordinate] + line.best)
    else:
        for i in range(len(x)):
            x[i] = clipped(search.gate, i, x[i] + line.best * search.step.direction[i])
    search.point.f = line.best_f


@kernel
def parabola(line: Line) -> tuple[float, float]:
    """Slope and second derivative, at the best point, of the parabola through the line's three points."""
    to_second = (line.second_f - line.best_f) / (line.second - line.best)
    to_third = (line.third_f - line.best_f) / (line.third - line.best)
    half_curvature = (to_second - to_third) / (line.second - line.third)
    return to_second - half_curvature * (line.second - line.best), 2.0 * half_curvature


@kernel
def update_cumulative(search: Search, spacing: float) -> None:
    """Algorithm 2.2, updateCum. d and h are those of three points `spacing` apart on the line's parabola."""
    step, bound = search.step, search.tune.cumulative_bound
    slope, curvature = parabola(search.line)
    d, h = -2.0 * slope * spacing, curvature * spacing * spacing
    if not (math.isfinite(d) and math.isfinite(h)):
        return
    alpha = max(-bound, min(d / (2.0 * h), bound)) if h > 0.0 else (bound if d >= 0.0 else -bound)
    if search.line.coordinate >= 0:
        step.cumulative[search.line.coordinate] += alpha * spacing
    else:
        add_scaled(step.cumulative, alpha * spacing, step.direction, step.cumulative)
    step.cumulative_gain += 0.5 * alpha * (d - alpha * h)


@kernel
def _note(line: Line, position: float, value: float) -> None:
    """Keep the best point and the last two others."""
    line.third, line.third_f = line.second, line.second_f
    if value < line.best_f:
        line.second, line.second_f = line.best, line.best_f
        line.best, line.best_f = position, value
    else:
        line.second, line.second_f = position, value


@kernel
def _extrapolate(search: Search) -> None:
    """Lengthen the step while the value improves and the gain is large."""
    line, tune = search.line, search.tune
    for _ in range(tune.max_extrapolations):
        position = line.best * tune.extrapolation_factor
        value = probe(search, position)
        if line.best != position or search.point.f - value <= abs(position) * search.step.gain:
            return


@kernel
def update_lipschitz(search: Search, size: float, second_difference: float) -> None:
    """Equation (9), with the length of the step that was taken."""
    step, i = search.step, search.line.coordinate
    length = size / step.scales[i] if i >= 0 else size * scaled_norm(step.direction, step.scales)
    bound = abs(second_difference) / (length * length)
    if step.lipschitz < bound < math.inf:
        step.lipschitz = bound


@kernel
def above_floor(search: Search, size: float) -> float:
    """A step below the floor is drawn anew just above it; a fixed one would try the same points for ever."""
    i = search.line.coordinate
    floor = max(RELATIVE_FLOOR * abs(search.point.x[i]), ABSOLUTE_FLOOR) if i >= 0 else RELATIVE_FLOOR
    return size if size >= floor else floor * (1.0 + FLOOR_SPREAD * uniform(search.random))
