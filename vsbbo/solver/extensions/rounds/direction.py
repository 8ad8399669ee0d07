"""The direction of the next line, from the gradient and the metric, within the bounds and a radius."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import cholesky, solve_cholesky
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.gradient.active_set import is_blocked
from vsbbo.solver.extensions.gradient.steps import initial_scale
from vsbbo.solver.extensions.rounds.scales import round_reach
from vsbbo.solver.extensions.rounds.state import Stride
from vsbbo.solver.paper.quasi_newton import lbfgs_direction
from vsbbo.solver.runtime.vectors import copy, dot, fill, scale

# Fitted. A step that is too long is damped as in Levenberg and Marquardt's method, more and more.
FIRST_DAMPING, DAMPING_GROWTH = 0.4, 4.0
MOST_SOLVES = 12  # a guard


@kernel
def choose_direction(search: Context, stride: Stride) -> None:
    direction, metric = stride.direction, stride.metric
    copy(search.point.x, stride.base)
    stride.base_f = search.point.f
    if metric.is_known and len(metric.hessian) > 0:
        metric.is_known = _solve(search, stride)
    elif metric.is_known:
        _from_pairs(search, stride)
    if not metric.is_known:
        for i in stride.stencil.movable:
            direction[i] = -stride.gradient[i] * metric.scales[i] * metric.scales[i]
        stride.guess = 1.0
    for i in stride.stencil.movable:
        if is_blocked(search, i, direction[i]):
            direction[i] = 0.0
    length = stride_length(search, stride)
    if length > stride.radius or not metric.is_known:
        scale(direction, stride.radius / length)
    stride.slope = dot(stride.gradient, direction)
    stride.has_direction = -math.inf < stride.slope < 0.0


@kernel
def stride_length(search: Context, stride: Stride) -> float:
    """Of the direction, in reaches."""
    longest = 0.0
    for i in stride.stencil.movable:
        longest = max(longest, abs(stride.direction[i]) / round_reach(search, stride.metric, i))
    return longest


@kernel
def _from_pairs(search: Context, stride: Stride) -> None:
    pairs, gradient = stride.metric.pairs, stride.gradient
    for i in stride.stencil.movable:
        pairs.gradient[i] = 0.0 if is_blocked(search, i, -gradient[i]) else gradient[i]
        pairs.diagonal[i] = stride.metric.scales[i] ** 2
    pairs.initial_scale = initial_scale(pairs)
    lbfgs_direction(pairs, stride.direction)


@kernel
def _solve(search: Context, stride: Stride) -> bool:
    """For the variables that no bound holds. False if the metric has lost its definiteness."""
    movable, metric = stride.stencil.movable, stride.metric
    count, damping = 0, 0.0
    for k in range(len(movable)):
        if not is_blocked(search, movable[k], -stride.gradient[movable[k]]):
            metric.free[count] = k
            count += 1
    for _ in range(MOST_SOLVES):
        if not _damped_step(search, stride, count, damping):
            return False
        kept, square = 0, 0.0
        for p in range(count):
            i = movable[metric.free[p]]
            square += (stride.direction[i] / round_reach(search, metric, i)) ** 2
            if not is_blocked(search, i, stride.direction[i]):
                metric.free[kept] = metric.free[p]
                kept += 1
        if kept == count:
            if not stride_length(search, stride) > stride.radius:
                break
            first = FIRST_DAMPING * -dot(stride.gradient, stride.direction) / square
            damping = DAMPING_GROWTH * damping if damping > 0.0 else first
        count = kept
    return True


@kernel
def _damped_step(search: Context, stride: Stride, count: int, damping: float) -> bool:
    movable, metric = stride.stencil.movable, stride.metric
    factor, free, step = metric.factor, metric.free, metric.work
    for p in range(count):
        for q in range(p, count):
            factor[p, q] = metric.hessian[free[p], free[q]]
        factor[p, p] += damping / round_reach(search, metric, movable[free[p]]) ** 2
        step[p] = -stride.gradient[movable[free[p]]]
    if not cholesky(factor, count):
        return False
    solve_cholesky(factor, count, step)
    fill(stride.direction, 0.0)
    for p in range(count):
        stride.direction[movable[free[p]]] = step[p]
    return True
