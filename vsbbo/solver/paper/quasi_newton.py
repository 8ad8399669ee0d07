"""The finite-difference L-BFGS direction (§2.3)."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.paper.state import Pairs, Tune
from vsbbo.solver.runtime.vectors import add_scaled, copy, dot, scale


@kernel
def lbfgs_direction(pairs: Pairs, direction: Vector) -> None:
    """Algorithm 2.3, lbfgsDir."""
    memory = len(pairs.curvatures)
    copy(pairs.gradient, direction)
    for age in range(pairs.count):
        k = (pairs.newest - age) % memory
        pairs.weights[k] = dot(pairs.steps[k], direction) / pairs.curvatures[k]
        add_scaled(direction, -pairs.weights[k], pairs.changes[k], direction)
    for i in range(len(direction)):
        direction[i] *= pairs.initial_scale * pairs.diagonal[i]
    for age in range(pairs.count - 1, -1, -1):
        k = (pairs.newest - age) % memory
        correction = pairs.weights[k] - dot(pairs.changes[k], direction) / pairs.curvatures[k]
        add_scaled(direction, correction, pairs.steps[k], direction)
    scale(direction, -1.0)


@kernel
def enforce_angle(gradient: Vector, direction: Vector, tune: Tune) -> None:
    """Algorithm 2.4, enforceAngle: turn the direction until its cosine with −ĝ is at least γangle."""
    if dot(gradient, direction) > 0.0:
        for i in range(len(direction)):
            if gradient[i] * direction[i] > 0.0:
                direction[i] = -direction[i]
    slope = dot(gradient, direction)  # κ; flipping only some components does not just negate it
    gradient_square = dot(gradient, gradient)
    squares = gradient_square * dot(direction, direction)
    cosine = slope / math.sqrt(squares)
    if cosine < -tune.min_cosine:
        return
    sine_square = max(tune.angle_safeguard, 1.0 - cosine * cosine)
    w = squares * sine_square / (1.0 - tune.min_cosine * tune.min_cosine)
    shift = (slope + tune.min_cosine * math.sqrt(w)) / gradient_square
    if w > 0.0 and math.isfinite(shift):
        add_scaled(direction, -shift, gradient, direction)
    else:
        copy(gradient, direction)
        scale(direction, -1.0)


@kernel
def update_pairs(pairs: Pairs, x: Vector) -> None:
    """Algorithm 2.6, updateSY, as a ring buffer that skips pairs without positive curvature."""
    step, change = pairs.last_x, pairs.last_gradient
    if pairs.has_last:
        add_scaled(x, -1.0, pairs.last_x, step)
        add_scaled(pairs.gradient, -1.0, pairs.last_gradient, change)
        curvature = dot(step, change)
        initial_scale = curvature / dot(change, change)
        if 0.0 < initial_scale < math.inf:
            memory = len(pairs.curvatures)
            pairs.newest = (pairs.newest + 1) % memory
            pairs.count = min(pairs.count + 1, memory)
            copy(step, pairs.steps[pairs.newest])
            copy(change, pairs.changes[pairs.newest])
            pairs.curvatures[pairs.newest] = curvature
            pairs.initial_scale = initial_scale
    copy(x, pairs.last_x)
    copy(pairs.gradient, pairs.last_gradient)
    pairs.has_last = True
