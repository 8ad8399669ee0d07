"""Random moves out of a valley. Their radii are drawn on a log scale, as the size of valleys is unknown."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.line_minimum import minimize_both_ways
from vsbbo.solver.extensions.samples import begin_samples
from vsbbo.solver.kernels.gate import anchor, evaluate, evaluate_coordinate, running
from vsbbo.solver.kernels.random import uniform
from vsbbo.solver.kernels.vectors import copy
from vsbbo.solver.state import Search

JUMP_RANGE = 100.0
HOP_RANGE = 8.0
MOST_IDLE_ROUNDS = 6


@kernel
def jump(search: Search, from_start: bool) -> float:
    """Go to a random point, and return a size for the first steps there, relative to those at the start.

    From the best point only some coordinates move: with many variables, most are right already.
    """
    point, random = search.point, search.random
    centre = search.restarts.start if from_start else search.gate.best_x
    n = len(centre)
    for _ in range(10):
        radius = search.tune.restart_radius * JUMP_RANGE ** uniform(random)
        share = 1.0 if from_start else n ** (0.5 - 1.5 * uniform(random))
        sure_to_move = int(n * uniform(random))
        for i in range(n):
            moves = i == sure_to_move or uniform(random) < share
            point.trial[i] = _near(search, i, centre[i], radius) if moves else centre[i]
        value = evaluate(search.gate, point.trial)
        if value < math.inf:
            copy(point.trial, point.x)
            point.f = value
            return min(1.0, radius) * 0.1 ** uniform(random)
    return 1.0


@kernel
def hop_coordinates(search: Search) -> None:
    """Move one coordinate at a time to another valley, and stay there if it is lower."""
    anchor(search.gate, search.point.x)
    idle = 0
    while idle < MOST_IDLE_ROUNDS and running(search.gate):
        idle += 1
        for i in range(len(search.point.x)):
            if _hop(search, i):
                idle = 0


@kernel
def _hop(search: Search, i: int) -> bool:
    """Whether it found a lower valley, not just a lower point of the old one."""
    point = search.point
    old_x, old_f = point.x[i], point.f
    moved = _near(search, i, old_x, HOP_RANGE ** uniform(search.random))
    value = evaluate_coordinate(search.gate, point.x, i, moved)
    if value < math.inf:
        point.x[i], point.f = moved, value
        search.line.coordinate = i
        begin_samples(search)
        minimize_both_ways(search, 0.2 * (moved - old_x) * 0.1 ** uniform(search.random), 0.0, 0.01)
    if not point.f < old_f:
        point.x[i], point.f = old_x, old_f
    return abs(point.x[i] - old_x) > 0.3 * abs(moved - old_x) and old_f - point.f > 1e-6 * abs(old_f)


@kernel
def jump_unit(search: Search, i: int, centre: float) -> float:
    return max(search.shape.units[i], 0.5 * abs(centre))


@kernel
def _near(search: Search, i: int, centre: float, radius: float) -> float:
    gate, length = search.gate, radius * jump_unit(search, i, centre)
    low, high = max(gate.lower[i], centre - length), min(gate.upper[i], centre + length)
    return min(low + (high - low) * uniform(search.random), high)
