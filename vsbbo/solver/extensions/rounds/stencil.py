"""The points whose values give a gradient, and with room to spare its second derivatives.

A stencil lists a step for each variable, then a second step for each, then one for each pair.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.rounds.scales import round_reach
from vsbbo.solver.extensions.state.rounds import BENDS, HESSIAN, SLOPES
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.runtime.gate import clipped
from vsbbo.solver.runtime.rounds import announce, begin_announcing, value_of
from vsbbo.solver.runtime.vectors import copy

# A width errs alike by the noise and by the next derivative at these times √noise and ∜noise. Fitted.
FORWARD_FACTOR, CENTRAL_FACTOR = 3.0, 1.0
# Guards, in reaches: on the distance over which the value changes by its size, and on the widths.
NEAREST, FARTHEST, WIDEST = 1e-4, 30.0, 0.1
LEAST_RELATIVE_WIDTH = 1e-13


@kernel
def stencil_size(search: ExtendedSearch, order: int) -> int:
    """Without its centre."""
    n = len(search.stencil.movable)
    return n * min(order, BENDS) + (n * (n - 1) // 2 if order == HESSIAN else 0)


@kernel
def plan_stencil(search: ExtendedSearch, places: int) -> int:
    """Choose the highest order that fits into so many places, and its widths. Returns its size."""
    stencil, hessian = search.stencil, search.metric.hessian
    stencil.order = stencil.least_order
    for order in range(stencil.order + 1, (HESSIAN if len(hessian) > 0 else SLOPES) + 1):
        if stencil_size(search, order) < places:
            stencil.order = order
    noise = search.shape.noise
    share = FORWARD_FACTOR * math.sqrt(noise) if stencil.order == SLOPES else CENTRAL_FACTOR * noise**0.25
    for k in range(len(stencil.movable)):
        i = stencil.movable[k]
        far = length = round_reach(search, i)
        if search.metric.is_known and len(hessian) > 0:
            length = math.sqrt(noise_level(search) / noise / hessian[k, k])
            length = min(max(NEAREST * far, length), FARTHEST * far)
        stencil.widths[i] = max(
            min(share * length, WIDEST * far), LEAST_RELATIVE_WIDTH * abs(search.point.x[i])
        )
    return stencil_size(search, stencil.order)


@kernel
def announce_stencil(search: ExtendedSearch, first: int, stop: int) -> None:
    """These of its points, about `stencil.centre`."""
    stencil, trial = search.stencil, search.point.trial
    n, p, q = len(stencil.movable), 1, 0
    copy(stencil.centre, trial)
    for index in range(stop):
        is_pair = index >= 2 * n
        i, j = stencil.movable[p if is_pair else index % n], stencil.movable[q if is_pair else index % n]
        if index >= first:
            trial[i], trial[j] = _moved(search, i, False), _moved(search, j, n <= index < 2 * n)
            announce(search.gate, trial)
            trial[i], trial[j] = stencil.centre[i], stencil.centre[j]
        if is_pair:
            p, q = (p, q + 1) if q + 1 < p else (p + 1, 0)


@kernel
def read_stencil(search: ExtendedSearch, first_ticket: int) -> None:
    """Its gradient and bends; and its Hessian, into `metric.factor`. No ticket is valid afterwards."""
    gate, stencil, measured = search.gate, search.stencil, search.metric.factor
    n = len(stencil.movable)
    stencil.has_failed = False
    for k in range(n):
        i = stencil.movable[k]
        step = _moved(search, i, False) - stencil.centre[i]
        stencil.rises[i] = value_of(gate, first_ticket + k) - stencil.centre_f
        stencil.gradient[i] = ahead = stencil.rises[i] / step
        if stencil.order > SLOPES:
            other_step = _moved(search, i, True) - stencil.centre[i]
            behind = (value_of(gate, first_ticket + n + k) - stencil.centre_f) / other_step
            stencil.bends[i] = 2.0 * (ahead - behind) / (step - other_step)
            stencil.gradient[i] = ahead - 0.5 * stencil.bends[i] * step
            if not math.isfinite(stencil.bends[i]):
                stencil.gradient[i], stencil.has_failed = ahead if math.isfinite(ahead) else behind, True
    ticket = first_ticket + 2 * n
    for p in range(n if stencil.order == HESSIAN else 0):
        i = stencil.movable[p]
        measured[p, p] = stencil.bends[i]
        for q in range(p):
            j = stencil.movable[q]
            mixed = (value_of(gate, ticket) - stencil.centre_f) - stencil.rises[i] - stencil.rises[j]
            area = (_moved(search, i, False) - stencil.centre[i]) * (
                _moved(search, j, False) - stencil.centre[j]
            )
            measured[p, q] = measured[q, p] = mixed / area
            stencil.has_failed |= not math.isfinite(measured[p, q])
            ticket += 1
    _retry_failed_steps(search)


@kernel
def _retry_failed_steps(search: ExtendedSearch) -> None:
    """The other way. If that fails too, the variable keeps still."""
    gate, stencil, trial = search.gate, search.stencil, search.point.trial
    begin_announcing(gate)
    copy(stencil.centre, trial)
    for i in stencil.movable:
        if not math.isfinite(stencil.gradient[i]):
            trial[i], stencil.has_failed = _moved(search, i, True), True
            announce(gate, trial)
            trial[i] = stencil.centre[i]
    ticket = 0
    for i in stencil.movable:
        if not math.isfinite(stencil.gradient[i]):
            slope = (value_of(gate, ticket) - stencil.centre_f) / (
                _moved(search, i, True) - stencil.centre[i]
            )
            stencil.gradient[i] = slope if math.isfinite(slope) else 0.0
            ticket += 1


@kernel
def _moved(search: ExtendedSearch, i: int, is_second: bool) -> float:
    """The first step goes where there is more room. The second goes the other way, or else twice as far."""
    gate, x, width = search.gate, search.stencil.centre[i], search.stencil.widths[i]
    above, below = gate.upper[i] - x, x - gate.lower[i]
    step = width if above >= min(below, 2.0 * width) else -width
    if is_second:
        step *= -1.0 if min(above, below) >= width else 2.0
    return clipped(gate, i, x + step)
