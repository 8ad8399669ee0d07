"""Steps on the models, each for one evaluation. Only after a failed step is one spent on the models."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.algebra import TINY
from vsbbo.solver.extensions.frame import try_trial
from vsbbo.solver.fitting.model import fit_jacobian, invert_precision, least_known, locate_points, predict
from vsbbo.solver.fitting.state import MOST_CANDIDATES, Fit
from vsbbo.solver.fitting.subproblem import long_dot, set_gradient, set_up, solve
from vsbbo.solver.fitting.trials import negligible_gain, place_trial, slot_of_trial
from vsbbo.solver.paper.progress import count_iteration
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.outputs import distance, slot_of
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import accumulate, copy, dot, fill, scale

# All are fitted.
FIRST_RADIUS, FIRST_PROBE = 1.0, 0.01  # in scales
PROBE, PROBE_IN_ROUNDS = 0.3, 0.1  # in radii; in lengths of the step
MOST_VARIANCE = 1.0  # of the slopes. With less, a failed step is blamed on the radius.
UNKNOWN_VARIANCE = 1e3  # With more, they are measured before the first step.
LEAST_RATIO, HIGH_RATIO = 0.1, 0.6  # of the gain to the promise
GROWTH, MOST_SHRINK = 2.0, 0.3  # after a success
AFTER_FAILURE, AFTER_TWO_FAILURES, LEAST_AFTER_FAILURE = 0.8, 0.5, 0.2
CORRECTIONS, HALVINGS = 3, 8  # of a step, on the quadratic models
SCALING_RATE, LEAST_EFFECT = 0.3, 0.1
CANDIDATE_FACTOR = 3.0  # between the radii of a round's steps
# A cycle has so many steps for each variable and two more. It must lower the value by this share.
CYCLE, CYCLE_GAIN = 6, 1e-3
CYCLE_OF_RESTART, CATCH_UP = 2, 5.0  # A restart must be able to reach the best value in so many cycles.
# Guards for a minimum at x = 0, which no rounding hides. The verdict does not rely on them.
LEAST_RADIUS, VANISHED, ROUNDING = 1e-25, 1e-50, 1e-15


@kernel
def descend(fit: Fit) -> None:
    """From the current point, until the models promise no more, or their steps crawl."""
    search, gate, point = fit.search, fit.search.gate, fit.search.point
    if not _begin(fit):
        return
    while True:
        is_behind, start_f = point.f > gate.best_f and search.allowance.is_restarting, point.f
        for _ in range((CYCLE_OF_RESTART if is_behind else CYCLE) * (len(point.x) + 2)):
            if not (fit.radius > LEAST_RADIUS and _centre(fit)):
                return
            if not (_take_turn(fit) if gate.batch == 1 else _take_round(fit)):
                return
        gain = start_f - point.f
        if not gain > CYCLE_GAIN * point.f or (is_behind and CATCH_UP * gain < point.f - gate.best_f):
            return


@kernel
def _begin(fit: Fit) -> bool:
    """Measure the slopes that the kept points leave open. In rounds, the start goes with them."""
    search, gate, model, point = fit.search, fit.search.gate, fit.model, fit.search.point
    copy(point.x, model.centre)
    for i in range(len(point.x)):
        fit.scales[i] = model.lengths[i] = _size(fit, i)
    fit.radius, fit.has_failed = FIRST_RADIUS, False
    is_new = gate.batch > 1 and slot_of(gate.outputs, point.x) < 0
    if not (is_new or _centre(fit)):
        return False
    seed = search.random.state
    if begin_announcing(gate):
        if is_new:
            announce(gate, point.x)
        _probe_unknown(fit, is_new, True)
    search.random.state = seed
    if is_new:
        copy(model.centre, point.trial)
        try_trial(search)
    _probe_unknown(fit, is_new, False)
    if not _centre(fit):
        return False
    _prepare_steps(fit)
    _rescale(fit, 1.0)
    return True


@kernel
def _probe_unknown(fit: Fit, knows_none: bool, only_announces: bool) -> None:
    """The lengths differ by chance, or a symmetric start would lead to a symmetric saddle."""
    search, gate, model = fit.search, fit.search.gate, fit.model
    invert_precision(model, gate)
    for i in range(len(fit.scales) if knows_none else 0):
        fill(model.covariance[i], 0.0)
        model.covariance[i, i] = 2.0 * UNKNOWN_VARIANCE * (gate.lower[i] < gate.upper[i])
    while least_known(model, fit.direction) > UNKNOWN_VARIANCE and running(gate):
        scale(fit.direction, FIRST_PROBE * (0.75 + 0.5 * uniform(search.random)))
        _place_probe(fit, model.centre)
        if only_announces:
            announce(gate, search.point.trial)
        elif try_trial(search) == math.inf and gate.batch == 1:
            scale(fit.direction, -1.0)
            place_trial(search, model.centre, model.lengths, fit.direction)
            try_trial(search)


@kernel
def _centre(fit: Fit) -> bool:
    """Put the models' centre on the current point."""
    search, outputs, model = fit.search, fit.search.gate.outputs, fit.model
    copy(search.point.x, model.centre)
    model.slot = slot_of(outputs, model.centre)
    if model.slot < 0 and search.point.f < math.inf:
        copy(model.centre, search.point.trial)
        model.slot = slot_of_trial(search)
    for i in range(len(fit.scales)):
        model.lengths[i] = fit.radius * fit.scales[i]
    return model.slot >= 0 and running(search.gate) and locate_points(model, outputs)


@kernel
def _take_turn(fit: Fit) -> bool:
    """One point of a serial run. False if nothing is left to try."""
    search, model = fit.search, fit.model
    if fit.has_failed:
        fit.has_failed = False
        invert_precision(model, search.gate)
        if least_known(model, fit.direction) > MOST_VARIANCE:
            scale(fit.direction, -PROBE if dot(fit.subproblem.gradient, fit.direction) > 0.0 else PROBE)
            _place_probe(fit, model.centre)
            if try_trial(search) < math.inf:
                return True
        fit.radius *= AFTER_TWO_FAILURES
        return True
    _prepare_steps(fit)
    start_f, promise = search.point.f, _propose(fit, 1.0, fit.steps[0])
    if not promise > _least_gain(fit):
        return _doubts_models(fit)
    place_trial(search, model.centre, model.lengths, fit.steps[0])
    _judge_step(fit, fit.steps[0], 1.0, (start_f - try_trial(search)) / promise)
    return True


@kernel
def _doubts_models(fit: Fit) -> bool:
    """They promise nothing. In a wide region that may be their fault."""
    fit.has_failed = True
    return fit.radius > FIRST_PROBE and fit.search.point.f > _least_gain(fit)


@kernel
def _take_round(fit: Fit) -> bool:
    """Steps of several lengths, and points that give the slopes where the likeliest of them ends."""
    search, gate, model, point = fit.search, fit.search.gate, fit.model, fit.search.point
    _prepare_steps(fit)
    start_f, count = point.f, _propose_several(fit)
    if count == 0 and not _doubts_models(fit):
        return False
    begin_announcing(gate)
    for k in range(count):
        place_trial(search, model.centre, model.lengths, fit.steps[k])
        announce(gate, point.trial)
    _probe_in_round(fit, count, True)
    best, best_f = max(count - 1, 0), math.inf
    for k in range(count):
        place_trial(search, model.centre, model.lengths, fit.steps[k])
        value = try_trial(search)
        best, best_f = (k, value) if value < best_f else (best, best_f)
    _probe_in_round(fit, count, False)
    if count == 0:
        fit.radius *= LEAST_AFTER_FAILURE
    else:
        length = math.sqrt(dot(fit.steps[best], fit.steps[best]))
        _judge_step(fit, fit.steps[best], length, (start_f - best_f) / fit.promises[best])
    return True


@kernel
def _propose_several(fit: Fit) -> int:
    """At the radius, and at shorter and longer ones in turn. The slopes have the first claim on a round."""
    batch, n = fit.search.gate.batch, len(fit.scales)
    count = 0
    for k in range(min(max(batch - n, 1 + batch // 4), MOST_CANDIDATES)):
        if k % 2 == 1 and count > 0:
            radius = math.sqrt(dot(fit.steps[0], fit.steps[0])) / CANDIDATE_FACTOR ** (k // 2 + 1)
        else:
            radius = CANDIDATE_FACTOR ** (k // 2)
        fit.promises[count] = _propose(fit, radius, fit.steps[count])
        is_new = fit.promises[count] > _least_gain(fit)
        for other in range(count):
            is_new &= distance(fit.steps[other], fit.steps[count]) > PROBE_IN_ROUNDS * min(radius, 1.0)
        count += is_new
    return count


@kernel
def _probe_in_round(fit: Fit, steps: int, only_announces: bool) -> None:
    search, gate, model, base = fit.search, fit.search.gate, fit.model, fit.search.step.direction
    length = PROBE_IN_ROUNDS * (math.sqrt(dot(fit.steps[0], fit.steps[0])) if steps > 0 else 1.0)
    copy(model.centre, base)
    if steps > 0 and not fit.has_failed:
        place_trial(search, model.centre, model.lengths, fit.steps[0])
        copy(search.point.trial, base)
    invert_precision(model, gate)
    for _ in range(min(gate.batch - steps, len(base))):
        if least_known(model, fit.direction) > 0.0:
            scale(fit.direction, length)
            _place_probe(fit, base)
            if only_announces:
                announce(gate, search.point.trial)
            else:
                try_trial(search)


@kernel
def _place_probe(fit: Fit, base: Vector) -> None:
    """Along `direction`, or against it if the bounds leave much more room there."""
    gate, direction, lengths = fit.search.gate, fit.direction, fit.model.lengths
    ahead = behind = 0.0
    for i in range(len(base)):
        low, high = (gate.lower[i] - base[i]) / lengths[i], (gate.upper[i] - base[i]) / lengths[i]
        ahead += min(max(direction[i], low), high) ** 2
        behind += min(max(-direction[i], low), high) ** 2
    scale(direction, -1.0 if behind > 2.0 * ahead else 1.0)
    place_trial(fit.search, base, lengths, direction)


@kernel
def _prepare_steps(fit: Fit) -> None:
    gate, model = fit.search.gate, fit.model
    fit_jacobian(model, gate.outputs)
    set_up(fit.subproblem, gate, model.jacobian, model.centre, model.lengths)


@kernel
def _propose(fit: Fit, radius: float, step: Vector) -> float:
    """The Gauss–Newton step, bent to follow the quadratic models. Returns the gain that they promise."""
    outputs, model, problem = fit.search.gate.outputs, fit.model, fit.subproblem
    start_f = long_dot(outputs.rows[model.slot], outputs.rows[model.slot])
    fill(step, 0.0)
    set_gradient(problem, model.jacobian, outputs.rows[model.slot], step)
    solve(problem, radius)
    copy(problem.step, step)
    value = _modelled_value(fit, step)
    for _ in range(HALVINGS):
        if value < start_f:
            break
        scale(step, 0.5)
        value = _modelled_value(fit, step)
    for _ in range(CORRECTIONS):
        set_gradient(problem, model.jacobian, fit.predicted, step)
        solve(problem, radius)
        corrected = _modelled_value(fit, problem.step)
        if not corrected < value:
            scale(problem.step, 0.5)
            accumulate(problem.step, 0.5, step)
            corrected = _modelled_value(fit, problem.step)
        if not corrected < value:
            break
        copy(problem.step, step)
        value = corrected
    fill(problem.step, 0.0)
    set_gradient(problem, model.jacobian, outputs.rows[model.slot], problem.step)
    return start_f - value


@kernel
def _modelled_value(fit: Fit, step: Vector) -> float:
    predict(fit.model, fit.search.gate.outputs, step, fit.predicted)
    return long_dot(fit.predicted, fit.predicted)


@kernel
def _judge_step(fit: Fit, step: Vector, radius: float, ratio: float) -> None:
    """Resize the region by the ratio of the gain to the promise."""
    length = math.sqrt(dot(step, step))
    _rescale(fit, SCALING_RATE)
    fit.has_failed = not ratio >= LEAST_RATIO
    if ratio == -math.inf:
        fit.radius *= AFTER_TWO_FAILURES * max(length, LEAST_AFTER_FAILURE)
    elif fit.has_failed:
        fit.radius *= max(AFTER_FAILURE * min(radius, 1.5 * length), LEAST_AFTER_FAILURE)
    else:
        fit.radius *= max(length * (GROWTH if ratio > HIGH_RATIO else 1.0), MOST_SHRINK)
        count_iteration(fit.search)


@kernel
def _rescale(fit: Fit, rate: float) -> None:
    """Towards halfway between the variables' sizes and Marquardt's scales, which give all the same effect."""
    gate, effects = fit.search.gate, fit.direction
    largest, mean, movable = TINY, 0.0, 0
    for i in range(len(effects)):
        effects[i] = math.sqrt(fit.subproblem.hessian[i, i]) * _size(fit, i) / fit.model.lengths[i]
        largest = max(largest, effects[i] if gate.lower[i] < gate.upper[i] else 0.0)
    for i in range(len(effects)):
        if gate.lower[i] < gate.upper[i]:
            mean, movable = mean + math.log(max(effects[i], LEAST_EFFECT**3 * largest)), movable + 1
    for i in range(len(effects) if movable > 0 and largest < math.inf else 0):
        if gate.lower[i] < gate.upper[i]:
            wanted = _size(fit, i) / math.sqrt(max(effects[i] / math.exp(mean / movable), LEAST_EFFECT))
            fit.scales[i] *= (wanted / fit.scales[i]) ** rate


@kernel
def _size(fit: Fit, i: int) -> float:
    """A start of the caller's may say nothing about a variable's size, as for a logarithm."""
    shape = fit.search.shape
    return shape.units[i] if shape.has_given_units else max(shape.units[i], abs(fit.search.point.x[i]) / 1.5)


@kernel
def _least_gain(fit: Fit) -> float:
    """After `_prepare_steps`. The rounding of x alone makes some noise."""
    search, model, square = fit.search, fit.model, 0.0
    for i in range(len(model.centre)):
        square += fit.subproblem.hessian[i, i] * (ROUNDING * model.centre[i] / model.lengths[i]) ** 2
    noise = max(search.gate.outputs.noise, math.sqrt(square))
    least = negligible_gain(search, search.point.f, noise, len(fit.predicted))
    return max(least, VANISHED * min(search.gate.first_f, 1.0))
