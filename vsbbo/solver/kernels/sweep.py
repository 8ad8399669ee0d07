"""Algorithm 2.9, MLS: a sweep of line searches."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.model_steps import model_steps
from vsbbo.solver.extensions.parabolic import parabolic_line_search, precondition
from vsbbo.solver.kernels.directions import (
    cumulative_direction,
    quasi_newton_direction,
    random_direction,
    subspace_direction,
)
from vsbbo.solver.kernels.gate import anchor, clipped, running
from vsbbo.solver.kernels.line_search import line_search
from vsbbo.solver.kernels.quasi_newton import update_pairs
from vsbbo.solver.kernels.vectors import copy, fill
from vsbbo.solver.state import Search


@kernel
def multi_line_search(search: Search) -> bool:
    """Poll all T directions, and return whether any gave a large gain."""
    point, step, tune = search.point, search.step, search.tune
    copy(point.x, point.sweep_x)
    point.sweep_f = point.f
    fill(step.cumulative, 0.0)
    step.cumulative_gain = 0.0

    good = _poll_coordinates(search)
    update_pairs(search.pairs, point.x)
    if tune.parabolic_steps:
        precondition(search)
        if len(search.model.move) > 0:
            model_steps(search)

    search.line.coordinate = -1
    last = tune.subspace_directions + tune.random_directions + 1
    for t in range(0 if tune.quasi_newton else 1, last + 1 if tune.cumulative_direction else last):
        if not running(search.gate):
            break
        behind = 0.0
        if t == 0:
            quasi_newton_direction(search)
        elif t <= tune.subspace_directions:
            subspace_direction(search)
        elif t < last:
            random_direction(search)
        else:
            behind = cumulative_direction(search)
        good |= _search_line(search, len(point.x) + t, behind)
    return good


@kernel
def _poll_coordinates(search: Search) -> bool:
    """Search along the next C coordinates; the first trial of each is a difference quotient for ĝ."""
    gate, point, step = search.gate, search.point, search.step
    anchor(gate, point.x)
    good = False
    for _ in range(search.tune.coordinate_directions):
        if not running(gate):
            break
        i = search.line.coordinate = step.next_coordinate
        step.next_coordinate = i + 1 if i + 1 < len(point.x) else 0
        start_f = point.f
        first_step = clipped(gate, i, point.x[i] + step.sizes[i]) - point.x[i]
        good |= _search_line(search, i, 0.0)
        quotient = (search.line.first_f - start_f) / first_step
        free = gate.lower[i] < point.x[i] < gate.upper[i]
        search.pairs.gradient[i] = quotient if free and math.isfinite(quotient) else 0.0
    return good


@kernel
def _search_line(search: Search, slot: int, behind: float) -> bool:
    if search.tune.parabolic_steps:
        return parabolic_line_search(search, slot, behind)
    return line_search(search, slot, behind)
