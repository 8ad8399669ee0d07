"""Whether a fit has converged: with a measured Jacobian, no Gauss–Newton step may promise a gain."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import cholesky
from vsbbo.solver.extensions.frame import try_trial
from vsbbo.solver.finding import NONE, SLOPE, SMOOTH
from vsbbo.solver.fitting.differences import measures_jacobian
from vsbbo.solver.fitting.state import Fit
from vsbbo.solver.fitting.subproblem import is_pressed, set_gradient, set_up, solve
from vsbbo.solver.fitting.trials import negligible_gain, noise_in_value, place_trial
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import copy, dot, fill, scale

# All are conventions.
NOISE_MARGIN = 3.0
# A variable is determined if so much of its effect is its own, and so many times its error. Over its scale,
# it must also move the residuals by that share. Doubt only costs evaluations here, so these are stricter than
# the limits for standard errors.
LEAST_EFFECT, ERROR_MARGIN = 1e-6, 10.0
KINK = 0.05  # a second difference, relative to the first
TRIALS, BACKTRACK = 3, 0.3
MOST_STEPS = 3
VANISHED = 1e-10  # of the first value
LARGE_GAIN = 1e-3  # of the value


@kernel
def examine(fit: Fit) -> int:
    """SMOOTH if it has converged, SLOPE if the models should go on, and NONE if they cannot tell."""
    point, differences = fit.search.point, fit.differences
    for _ in range(MOST_STEPS):
        if not measures_jacobian(fit):
            return NONE
        start_f = differences.centre_f
        least = negligible_gain(fit.search, start_f, NOISE_MARGIN * differences.noise, len(fit.predicted))
        promise = _solve(fit)
        is_sound = _is_determined(fit)
        # At the rim of a plateau, a steep rise can pass for noise.
        has_vanished = start_f <= min(least, VANISHED * fit.search.gate.first_f)
        if has_vanished or (is_sound and max(promise, start_f - point.f) <= least):
            fit.search.shape.noise = max(fit.search.shape.noise, _relative_noise(fit))
            return SMOOTH
        if promise > least:
            _search_line(fit)
        if start_f - point.f > max(LARGE_GAIN * start_f, least):
            return SLOPE
        if not (is_sound and start_f - point.f > least):
            return NONE
    return NONE


@kernel
def _relative_noise(fit: Fit) -> float:
    """So that a restart that ends in the same minimum is not taken for a better one."""
    differences = fit.differences
    noise = noise_in_value(differences.centre_f, differences.noise, len(fit.predicted))
    return min(noise / differences.centre_f, LARGE_GAIN) if differences.centre_f > 0.0 else 0.0


@kernel
def _solve(fit: Fit) -> float:
    """Within the variables' scales. Returns the gain that the step promises."""
    model, problem, differences = fit.model, fit.subproblem, fit.differences
    for i in range(len(fit.scales)):
        copy(differences.jacobian[i], model.jacobian[i])
        scale(model.jacobian[i], fit.scales[i])
    set_up(problem, fit.search.gate, model.jacobian, differences.centre, fit.scales)
    fill(problem.step, 0.0)
    set_gradient(problem, model.jacobian, differences.at_centre, problem.step)
    solve(problem, 1.0)
    promise = 0.0
    for i in range(len(fit.scales)):
        promise -= problem.step[i] * (2.0 * problem.gradient[i] + dot(problem.hessian[i], problem.step))
    return promise


@kernel
def _is_determined(fit: Fit) -> bool:
    """If not, the point may lie on a saddle, a plateau or a kink, which a Jacobian cannot show."""
    problem, differences, count = fit.subproblem, fit.differences, 0
    for i in range(len(fit.scales)):
        if problem.lower[i] < problem.upper[i]:
            has_effect = problem.hessian[i, i] > LEAST_EFFECT**2 * differences.centre_f
            if not (has_effect and differences.bends[i] < KINK):
                return False
            if not is_pressed(problem, i):
                problem.free[count], count = i, count + 1
    for k in range(count):
        for j in range(k, count):
            problem.factor[k, j] = problem.hessian[problem.free[k], problem.free[j]]
    if not cholesky(problem.factor, count):
        return False
    error = 0.0
    for k in range(count):
        i = problem.free[k]
        error = max(error, differences.errors[i])
        if problem.factor[k, k] < max(LEAST_EFFECT, ERROR_MARGIN * error) * math.sqrt(problem.hessian[i, i]):
            return False
    return True


@kernel
def _search_line(fit: Fit) -> None:
    search, step, centre = fit.search, fit.direction, fit.differences.centre
    copy(fit.subproblem.step, step)
    for _ in range(TRIALS if begin_announcing(search.gate) else 0):
        place_trial(search, centre, fit.scales, step)
        announce(search.gate, search.point.trial)
        scale(step, BACKTRACK)
    copy(fit.subproblem.step, step)
    for _ in range(TRIALS):
        place_trial(search, centre, fit.scales, step)
        if try_trial(search) < fit.differences.centre_f:
            return
        scale(step, BACKTRACK)
