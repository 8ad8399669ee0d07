"""Random moves out of a valley. Their radii are drawn on a log scale, as the size of valleys is unknown."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.lines.minimum import minimize_both_ways
from vsbbo.solver.extensions.lines.samples import begin_samples
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.units import jump_unit
from vsbbo.solver.runtime.gate import anchor, evaluate, evaluate_coordinate, running
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.vectors import copy

MOST_ATTEMPTS = 10  # to land on a point with a value; a guard
# Fitted:
JUMP_RANGE, HOP_RANGE = 100.0, 8.0  # the greatest radius over the least
MOST_SHARE_POWER, SHARE_POWERS = 0.5, 1.5  # the share of coordinates that move is n ** (0.5 − 1.5 u)
LEAST_STEP_FACTOR = 0.1  # first steps are shortened by a random factor down to this
MOST_IDLE_ROUNDS = 6
HOP_STEP = 0.2  # the first step after a hop, relative to the hop
HOP_ACCURACY = 0.01
NEW_VALLEY_DISTANCE, NEW_VALLEY_GAIN = 0.3, 1e-6  # relative to the hop, and to |f|


@kernel
def jump(search: ExtendedSearch, from_start: bool) -> float:
    """Go to a random point, and return a size for the first steps there, relative to those at the start.

    From the best point only some coordinates move: with many variables, most are right already.
    """
    point, random = search.point, search.random
    centre = search.restarts.start if from_start else point.x
    n = len(centre)
    for _ in range(MOST_ATTEMPTS):
        radius = search.tune.restart_radius * JUMP_RANGE ** uniform(random)
        share = 1.0 if from_start else n ** (MOST_SHARE_POWER - SHARE_POWERS * uniform(random))
        sure_to_move = int(n * uniform(random))
        for i in range(n):
            moves = i == sure_to_move or uniform(random) < share
            point.trial[i] = _near(search, i, centre[i], radius) if moves else centre[i]
        value = evaluate(search.gate, point.trial)
        if value < math.inf:
            copy(point.trial, point.x)
            point.f = value
            return min(1.0, radius) * LEAST_STEP_FACTOR ** uniform(random)
    return 1.0


@kernel
def hop_coordinates(search: ExtendedSearch) -> None:
    """Move one coordinate at a time to another valley, and stay there if it is lower."""
    anchor(search.gate, search.point.x)
    idle = 0
    while idle < MOST_IDLE_ROUNDS and running(search.gate):
        idle += 1
        for i in range(len(search.point.x)):
            if _hop(search, i):
                idle = 0


@kernel
def _hop(search: ExtendedSearch, i: int) -> bool:
    """Whether it found a lower valley, not just a lower point of the old one."""
    point = search.point
    old_x, old_f = point.x[i], point.f
    moved = _near(search, i, old_x, HOP_RANGE ** uniform(search.random))
    value = evaluate_coordinate(search.gate, point.x, i, moved)
    if value < math.inf:
        point.x[i], point.f = moved, value
        search.line.coordinate = i
        begin_samples(search)
        first = HOP_STEP * (moved - old_x) * LEAST_STEP_FACTOR ** uniform(search.random)
        minimize_both_ways(search, first, 0.0, HOP_ACCURACY)
    if not point.f < old_f:
        point.x[i], point.f = old_x, old_f
    is_elsewhere = abs(point.x[i] - old_x) > NEW_VALLEY_DISTANCE * abs(moved - old_x)
    return is_elsewhere and old_f - point.f > NEW_VALLEY_GAIN * abs(old_f)


@kernel
def _near(search: ExtendedSearch, i: int, centre: float, radius: float) -> float:
    gate, length = search.gate, radius * jump_unit(search, i, centre)
    low, high = max(gate.lower[i], centre - length), min(gate.upper[i], centre + length)
    return min(low + (high - low) * uniform(search.random), high)
