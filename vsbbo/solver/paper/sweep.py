"""Algorithm 2.9, MLS: a sweep of line searches."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.paper.directions import (
    cumulative_direction,
    quasi_newton_direction,
    random_direction,
    subspace_direction,
)
from vsbbo.solver.paper.line_search import line_search
from vsbbo.solver.paper.quasi_newton import update_pairs
from vsbbo.solver.paper.state import Search, Tune
from vsbbo.solver.runtime.gate import anchor, clipped, running
from vsbbo.solver.runtime.vectors import copy, fill


@kernel
def multi_line_search(search: Search) -> bool:
    """Poll all T directions, and return whether any gave a large gain."""
    good = False
    begin_sweep(search)
    for _ in range(search.tune.coordinate_directions):
        if not running(search.gate):
            break
        start_f = search.point.f
        first_step = choose_coordinate(search)
        good |= line_search(search, search.line.coordinate, 0.0)
        update_gradient(search, start_f, first_step)
    update_pairs(search.pairs, search.point.x)
    first, stop = direction_span(search.tune)
    for t in range(first, stop):
        if not running(search.gate):
            break
        behind = choose_direction(search, t)
        good |= line_search(search, len(search.point.x) + t, behind)
    return good


@kernel
def begin_sweep(search: Search) -> None:
    point, step = search.point, search.step
    copy(point.x, point.sweep_x)
    point.sweep_f = point.f
    fill(step.cumulative, 0.0)
    step.cumulative_gain = 0.0
    anchor(search.gate, point.x)


@kernel
def choose_coordinate(search: Search) -> float:
    """Make the next coordinate the line, and return what the bounds leave of its first step."""
    x, step = search.point.x, search.step
    i = search.line.coordinate = step.next_coordinate
    step.next_coordinate = i + 1 if i + 1 < len(x) else 0
    return clipped(search.gate, i, x[i] + step.sizes[i]) - x[i]


@kernel
def update_gradient(search: Search, start_f: float, first_step: float) -> None:
    """The first trial along a coordinate is a difference quotient for ĝ."""
    gate, i = search.gate, search.line.coordinate
    quotient = (search.line.first_f - start_f) / first_step
    free = gate.lower[i] < search.point.x[i] < gate.upper[i]
    search.pairs.gradient[i] = quotient if free and math.isfinite(quotient) else 0.0


@kernel
def direction_span(tune: Tune) -> tuple[int, int]:
    """The range of t: 0 is the quasi-Newton direction, S + R others follow, and the last is cumulative."""
    last = tune.subspace_directions + tune.random_directions + 1
    return 0 if tune.quasi_newton else 1, last + 1 if tune.cumulative_direction else last


@kernel
def choose_direction(search: Search, t: int) -> float:
    """Make direction t the line. Returns the position of the sweep's start if it lies on it, or else 0."""
    tune = search.tune
    search.line.coordinate = -1
    if t == 0:
        quasi_newton_direction(search)
    elif t <= tune.subspace_directions:
        subspace_direction(search)
    elif t <= tune.subspace_directions + tune.random_directions:
        random_direction(search)
    else:
        return cumulative_direction(search)
    return 0.0
