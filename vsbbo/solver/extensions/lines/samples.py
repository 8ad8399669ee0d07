"""Keep the points of a line, in order, and hand them to the model."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.lines.state import Samples
from vsbbo.solver.extensions.model.fit import keep_point
from vsbbo.solver.paper.line_search import begin_line, probe
from vsbbo.solver.runtime.gate import running

# A step to a bound is a little too long, so that rounding cannot leave it short.
OVERSHOOT = 1.0 + 1e-14


@kernel
def begin_samples(search: Context, samples: Samples) -> None:
    begin_line(search.line, search.point.f)
    samples.count = samples.best = 0
    samples.curvature = 0.0
    add_sample(samples, 0.0, search.point.f)


@kernel
def sample(search: Context, samples: Samples, wanted: float) -> bool:
    """Evaluate at this position, or at the bound before it. False if that gives no new point."""
    gate, x, i = search.gate, search.point.x, search.line.coordinate
    position = wanted
    if i >= 0:
        position = max((gate.lower[i] - x[i]) * OVERSHOOT, min(wanted, (gate.upper[i] - x[i]) * OVERSHOOT))
    if samples.count == len(samples.values) or not (math.isfinite(wanted) and running(gate)):
        return False
    for k in range(samples.count):
        if samples.positions[k] == position:
            return False
    value = probe(search, position)
    add_sample(samples, position, value)
    if value != search.point.f:  # otherwise the gate may have seen no point at all
        keep_point(samples.fit, gate.x, value)
    return True


@kernel
def add_sample(samples: Samples, position: float, value: float) -> None:
    positions, values = samples.positions, samples.values
    improves = samples.count == 0 or value < values[samples.best]
    k = samples.count
    while k > 0 and positions[k - 1] > position:
        positions[k], values[k] = positions[k - 1], values[k - 1]
        k -= 1
    positions[k], values[k] = position, value
    samples.count += 1
    if improves:
        samples.best = k
    elif k <= samples.best:
        samples.best += 1


@kernel
def parabola_at_best(samples: Samples) -> tuple[float, float]:
    """Its slope there, and half its second derivative. It needs three samples."""
    positions, values = samples.positions, samples.values
    k = max(1, min(samples.best, samples.count - 2))
    left, middle, right = positions[k - 1], positions[k], positions[k + 1]
    left_slope = (values[k] - values[k - 1]) / (middle - left)
    half = ((values[k + 1] - values[k]) / (right - middle) - left_slope) / (right - left)
    return left_slope + half * (2.0 * positions[samples.best] - left - middle), half
