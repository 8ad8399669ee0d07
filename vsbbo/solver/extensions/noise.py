"""Measure the noise in the values, be it random or from rounding."""

import math
from sys import float_info

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.kernels.gate import evaluate
from vsbbo.solver.kernels.random import uniform
from vsbbo.solver.kernels.vectors import add_scaled
from vsbbo.solver.state import Search

LEAST_NOISE = float_info.epsilon
MOST_NOISE = 0.03
# Less than this is the rounding of ordinary arithmetic.
NOTABLE_NOISE = 1e-12
FIRST_SPACING = 1e-9
LAST_SPACING = 1e-3


@kernel
def noise_level(search: Search) -> float:
    """The noise in values near the current one."""
    return search.shape.noise * abs(search.point.f)


@kernel
def measure_noise(search: Search) -> None:
    """From second differences over steps so short that a smooth function is straight."""
    start_f = search.point.f
    _point_inward(search)
    spacing = FIRST_SPACING
    first = _value_at(search, spacing)
    while first == start_f and spacing < LAST_SPACING:
        spacing *= 50.0
        first = _value_at(search, spacing)
    if spacing > FIRST_SPACING:  # a staircase, of which this difference spans a few steps
        noise = 0.1 * abs(first - start_f)
    else:
        second = _value_at(search, 2.0 * spacing)
        bend = second - 2.0 * first + start_f
        noise = abs(bend)
        if noise > NOTABLE_NOISE * abs(start_f):
            next_bend = _value_at(search, 3.0 * spacing) - 2.0 * second + first
            # Two that agree are curvature.
            noise = min(max(noise, abs(next_bend)), 3.0 * abs(next_bend - bend))
        noise /= math.sqrt(6.0)
    if math.isfinite(noise / start_f):
        search.shape.noise = max(LEAST_NOISE, min(noise / abs(start_f), MOST_NOISE))


@kernel
def _point_inward(search: Search) -> None:
    gate, x, curvatures = search.gate, search.point.x, search.shape.curvatures
    for i in range(len(x)):
        size = min(reach(search, i), gate.upper[i] - gate.lower[i])
        if curvatures[i] > 0.0:  # the start's unit may be far too long by now
            size = min(size, max(100.0 * math.sqrt(abs(search.point.f) / curvatures[i]), 1e-3 * abs(x[i])))
        size *= 0.5 + uniform(search.random)
        search.step.direction[i] = -size if x[i] - gate.lower[i] > gate.upper[i] - x[i] else size


@kernel
def _value_at(search: Search, position: float) -> float:
    add_scaled(search.point.x, position, search.step.direction, search.point.trial)
    return evaluate(search.gate, search.point.trial)
