"""Measure the Jacobian by differences whose steps suit the noise in the outputs."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import TINY
from vsbbo.solver.extensions.noise import LEAST_NOISE
from vsbbo.solver.fitting.state import Fit
from vsbbo.solver.fitting.trials import place_trial, slot_of_trial
from vsbbo.solver.runtime.outputs import distance
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import accumulate, copy, dot, fill

# Conventions. Steps are in the variables' scales.
LEAST_STEP, MOST_STEP, MOST_CHANGE = 1e-5, 0.3, 30.0
MOST_ATTEMPTS, MOST_SHORTENINGS = 3, 5
HARMLESS = 1e-10  # noise, relative to the outputs
CLEARANCE = 30.0  # The line that shows the noise must change the outputs by so many times that noise.
SMALL_ERROR, WORTHWHILE = 1e-6, 3.0  # A row is measured again only if its step should change by this factor.
THIRD_DIFFERENCE = (1.0, -3.0, 3.0, -1.0)
# The standard deviations of a third and a second difference of errors of size 1, the latter with a margin.
THIRD_NOISE, SECOND_NOISE = math.sqrt(20.0), 2.0 * math.sqrt(6.0)


@kernel
def measures_jacobian(fit: Fit) -> bool:
    """At the current point, which moves to any lower one that is seen."""
    search, gate, differences = fit.search, fit.search.gate, fit.differences
    differences.centre_f, centre_f = math.inf, search.point.f
    copy(search.point.x, differences.centre)
    copy(search.point.x, search.point.trial)
    slot = slot_of_trial(search)
    if slot < 0:
        return False
    copy(gate.outputs.rows[slot], differences.at_centre)
    step = _first_step(fit)
    if step == 0.0:
        return False
    for i in range(len(fit.scales)):
        differences.steps[i], differences.errors[i] = _fitted_to_box(fit, i, step * fit.scales[i]), math.inf
        fill(differences.jacobian[i], 0.0)
    for _ in range(MOST_ATTEMPTS):
        for i in range(len(fit.scales) if begin_announcing(gate) else 0):
            for side in range(2 if differences.steps[i] != 0.0 else 0):
                _place(fit, i, side)
                announce(gate, search.point.trial)
        for i in range(len(fit.scales)):
            if differences.steps[i] != 0.0 and not _measures_row(fit, i):
                return False
    differences.centre_f = centre_f
    return True


@kernel
def _first_step(fit: Fit) -> float:
    """It balances the noise against the terms of third order. 0 if the points fail."""
    differences, spacing = fit.differences, LEAST_STEP
    change = _measure_noise(fit, spacing)
    if change > CLEARANCE * differences.noise:
        _measure_noise_nearer(fit, change)
    while change <= CLEARANCE * differences.noise and spacing * MOST_CHANGE <= MOST_STEP:
        spacing *= MOST_CHANGE
        change = _measure_noise(fit, spacing)
    if math.isnan(change):
        return 0.0
    differences.noise = max(differences.noise, fit.search.gate.outputs.noise)
    slope = change / (spacing * math.sqrt(len(fit.scales))) + TINY
    return min(max((differences.noise / slope) ** (1.0 / 3.0), LEAST_STEP), MOST_STEP)


@kernel
def _measure_noise_nearer(fit: Fit, change: float) -> None:
    """What seems noise may be curvature, or the rounding of outputs far larger than the centre's."""
    differences, spacing = fit.differences, LEAST_STEP
    harmless = min(
        SMALL_ERROR * change, HARMLESS * math.sqrt(dot(differences.at_centre, differences.at_centre))
    )
    for _ in range(MOST_SHORTENINGS):
        noise, spacing = differences.noise, spacing / MOST_CHANGE
        if noise <= harmless:
            return
        if not _measure_noise(fit, spacing) > CLEARANCE * differences.noise:
            differences.noise = noise
        if WORTHWHILE * differences.noise > noise:
            return


@kernel
def _measure_noise(fit: Fit, spacing: float) -> float:
    """From four points on a line beside the centre, which may lie on a kink. Returns the change per step."""
    search, gate, differences, total = fit.search, fit.search.gate, fit.differences, fit.predicted
    for i in range(len(fit.scales)):
        size = spacing * fit.scales[i] * (0.5 + 0.5 * uniform(search.random))
        fit.model.lengths[i] = _fitted_to_box(fit, i, size)
    for k in range(4 if begin_announcing(gate) else 0):
        fill(fit.direction, k + 1.0)
        place_trial(search, differences.centre, fit.model.lengths, fit.direction)
        announce(gate, search.point.trial)
    fill(total, 0.0)
    for k in range(4):
        fill(fit.direction, k + 1.0)
        place_trial(search, differences.centre, fit.model.lengths, fit.direction)
        slot = slot_of_trial(search)
        if slot < 0:
            return math.nan
        accumulate(total, THIRD_DIFFERENCE[k], gate.outputs.rows[slot])
    change = distance(gate.outputs.rows[slot], differences.at_centre) / 4.0
    differences.noise = math.sqrt(dot(total, total)) / THIRD_NOISE + LEAST_NOISE * change
    return change


@kernel
def _fitted_to_box(fit: Fit, i: int, size: float) -> float:
    """A step towards the side with more room, of which four fit there."""
    gate, x = fit.search.gate, fit.differences.centre[i]
    above, below = gate.upper[i] - x, x - gate.lower[i]
    return min(size, above / 4.0) if above >= below else -min(size, below / 4.0)


@kernel
def _place(fit: Fit, i: int, side: int) -> float:
    """The trial is a step ahead, or one behind; at a bound, two ahead. Returns how far it lies."""
    gate, trial, step = fit.search.gate, fit.search.point.trial, fit.differences.steps[i]
    copy(fit.differences.centre, trial)
    has_room = gate.lower[i] <= trial[i] - step <= gate.upper[i]
    trial[i] += step if side == 0 else -step if has_room else 2.0 * step
    return trial[i] - fit.differences.centre[i]


@kernel
def _measures_row(fit: Fit, i: int) -> bool:
    """From the parabola through three points. It is kept if it is the best so far."""
    search, outputs, differences, slopes = fit.search, fit.search.gate.outputs, fit.differences, fit.predicted
    near, slot = _place(fit, i, 0), slot_of_trial(search)
    if slot < 0:
        return _gives_up_row(fit, i)
    for j in range(len(slopes)):
        slopes[j] = (outputs.rows[slot, j] - differences.at_centre[j]) / near
    far, slot = _place(fit, i, 1), slot_of_trial(search)
    if slot < 0:
        return _gives_up_row(fit, i)
    square = 0.0
    for j in range(len(slopes)):
        half_curvature = ((outputs.rows[slot, j] - differences.at_centre[j]) / far - slopes[j]) / (far - near)
        slopes[j] -= half_curvature * near
        square += half_curvature * half_curvature
    first, second = abs(near) * math.sqrt(dot(slopes, slopes)), 2.0 * near * near * math.sqrt(square)
    noisy = differences.noise / first if first > 0.0 else 1.0
    curved = max(second - SECOND_NOISE * differences.noise, 0.0) / (first + TINY)
    if noisy + curved * curved < differences.errors[i]:
        differences.errors[i] = noisy + curved * curved
        differences.bends[i] = curved
        copy(slopes, differences.jacobian[i])
    _revise_step(fit, i, noisy, curved)
    return True


@kernel
def _gives_up_row(fit: Fit, i: int) -> bool:
    """A point has failed. Returns whether an earlier step has measured the row."""
    fit.differences.steps[i] = 0.0
    return fit.differences.errors[i] < math.inf


@kernel
def _revise_step(fit: Fit, i: int, noisy: float, curved: float) -> None:
    """The two are the row's relative error from the noise, and its second difference over its first."""
    differences, step = fit.differences, abs(fit.differences.steps[i])
    factor = min(max((noisy / (curved * curved + TINY)) ** (1.0 / 3.0), 1.0 / MOST_CHANGE), MOST_CHANGE)
    wanted = _fitted_to_box(fit, i, min(factor * step, MOST_STEP * fit.scales[i]))
    is_worthwhile = not 1.0 / WORTHWHILE < abs(wanted) / step < WORTHWHILE
    differences.steps[i] = wanted if is_worthwhile and noisy + curved * curved > SMALL_ERROR else 0.0
