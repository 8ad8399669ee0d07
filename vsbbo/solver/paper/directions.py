"""Algorithm 2.5, direction, but for coordinates, which need no vector; and the points behind its subspace."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.paper.quasi_newton import enforce_angle, lbfgs_direction
from vsbbo.solver.paper.state import BestPoints, Point, Search, Step, Tune
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.vectors import add_scaled, copy, dot, fill, is_usable, scale, scaled_norm


@kernel
def quasi_newton_direction(search: Search) -> None:
    pairs, direction = search.pairs, search.step.direction
    if pairs.count == 0:
        copy(pairs.gradient, direction)
        scale(direction, -1.0 / math.sqrt(dot(direction, direction)))
    else:
        lbfgs_direction(pairs, direction)
        enforce_angle(pairs.gradient, direction, search.tune)
    if not is_usable(direction):
        random_direction(search)


@kernel
def subspace_direction(search: Search) -> None:
    points, direction = search.best_points, search.step.direction
    centre = points.x[points.best]
    fill(direction, 0.0)
    squares = 0.0
    for k in range(points.count):
        if k != points.best:
            weight = uniform(search.random) - 0.5
            squares += weight * weight
            other = points.x[k]
            for i in range(len(direction)):
                direction[i] += weight * (other[i] - centre[i])
    scale(direction, 1.0 / math.sqrt(squares))
    if not is_usable(direction):
        random_direction(search)
    elif search.tune.scale_subspace:
        _scale_to_length(search.step, search.tune)


@kernel
def random_direction(search: Search) -> None:
    direction, scales = search.step.direction, search.step.scales
    for i in range(len(direction)):
        direction[i] = (uniform(search.random) - 0.5) * scales[i]
    _scale_to_length(search.step, search.tune)


@kernel
def cumulative_direction(search: Search) -> float:
    """Returns the position of the sweep's start on the line if it lies there, and otherwise 0."""
    step, tune = search.step, search.tune
    if tune.cumulative_type == 1:
        add_scaled(search.point.x, -1.0, search.point.sweep_x, step.direction)
    elif tune.cumulative_type == 2 and step.cumulative_gain >= step.gain:
        copy(step.cumulative, step.direction)
    else:
        fill(step.direction, 0.0)
    if not is_usable(step.direction):
        random_direction(search)
        return 0.0
    factor = _scale_to_length(step, tune) if tune.scale_cumulative else 1.0
    return -1.0 / factor if tune.cumulative_type == 1 else 0.0


@kernel
def step_length(step: Step, tune: Tune) -> float:
    """δ: equation (13) with λ for L, within its bounds."""
    if step.lipschitz == 0.0:
        return tune.max_step
    return max(tune.min_step, min(math.sqrt(tune.step_factor * step.gain / step.lipschitz), tune.max_step))


@kernel
def _scale_to_length(step: Step, tune: Tune) -> float:
    factor = step_length(step, tune) / scaled_norm(step.direction, step.scales)
    scale(step.direction, factor)
    return factor


@kernel
def update_best_points(points: BestPoints, point: Point) -> None:
    """Algorithm 2.7, updateXF."""
    slot = points.count
    if slot == len(points.f):
        slot = 0
        for k in range(points.count):
            if points.f[k] > points.f[slot]:
                slot = k
    else:
        points.count += 1
    copy(point.x, points.x[slot])
    points.f[slot] = point.f
    points.best = slot
