"""Trust-region steps on a quadratic model. Each costs one evaluation, where a gradient costs n."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.algebra import solve_transposed, solve_upper
from vsbbo.solver.extensions.fit import fit_model, keep_point
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.stall import is_promising
from vsbbo.solver.extensions.state import ExtendedSearch
from vsbbo.solver.extensions.trust_region import diagonalize, minimize_model, reshape, zoom
from vsbbo.solver.paper.progress import count_iteration
from vsbbo.solver.runtime.gate import evaluate, running
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.vectors import add_scaled, copy, dot, fill, scale

ROUNDING = 1e-13  # a smaller share of |f| is no gain; a guard
INVERSE_ITERATIONS = 3  # a rough eigenvector will do
# The rest are fitted. In multiples of n + 2:
MOST_FAILURES = 2
STEPS_IN_A_ROUND = 6
# In radii of the trust region:
SHORTEST_STEP = 0.07
PROBE_LENGTH = 0.4
FIRST_RADIUS = 0.75  # relative to the sweep's steps
# A step has failed below the first share of the promised gain, and has excelled above the second.
LEAST_RATIO, HIGH_RATIO = 0.015, 1.1
# The radius shrinks by these factors:
AFTER_SHORT_STEP, AFTER_FAILURE, AFTER_TWO_FAILURES, MOST_SHRINK = 0.85, 0.8, 0.55, 0.43
# After a success it is this times the step's length:
AFTER_SUCCESS, AFTER_EXCELLING = 1.6, 2.7


@kernel
def model_steps(search: ExtendedSearch) -> None:
    """Go on until the steps keep failing or reach a bound, which the gradient steps handle better."""
    gate, point = search.gate, search.point
    size = len(point.x) + 2
    _begin(search)
    failures, failed = 0, False
    while True:
        round_f, round_evals = point.f, gate.evals
        for _ in range(STEPS_IN_A_ROUND * size):
            reshape(search.model, search.tune.model_shape_rate)
            if failures >= MOST_FAILURES * size or not (
                running(gate) and _is_free(search) and fit_model(search)
            ):
                return
            start_f = point.f
            doubtful = failed and _find_doubt(search) > 1.0
            diagonalize(search.model, search.fit.hessian)
            failed = _probe(search) if doubtful else _step(search, failed)
            gained = start_f - point.f > noise_level(search) + ROUNDING * abs(start_f)
            failures = 0 if gained and not doubtful else failures + 1
        count_iteration(search)
        gain = round_f - point.f
        if not (gain > search.step.gain and is_promising(search, gain / (gate.evals - round_evals + 1))):
            return


@kernel
def _begin(search: ExtendedSearch) -> None:
    """The first model has the sweep's curvatures, and a region as wide as its steps."""
    model, sizes, diagonal = search.model, search.step.sizes, search.secants.diagonal
    n = len(diagonal)
    mean_square = 0.0
    for i in range(n):
        mean_square += sizes[i] * sizes[i] / diagonal[i] / n
    for i in range(n):
        length = FIRST_RADIUS * math.sqrt(mean_square * diagonal[i])
        fill(model.axes[i], 0.0)
        fill(model.inverse[i], 0.0)
        model.axes[i, i], model.inverse[i, i] = length, 1.0 / length
        model.curvatures[i] = search.shape.curvatures[i] * length * length


@kernel
def _step(search: ExtendedSearch, failed_before: bool) -> bool:
    """Try the model's minimiser, resize the region by how well it predicted, and return whether it failed."""
    model, start_f = search.model, search.point.f
    if failed_before:  # though the points were well spread
        zoom(model, AFTER_TWO_FAILURES)
    promised = minimize_model(model)
    length = math.sqrt(dot(model.move, model.move))
    if not (promised > noise_level(search) and length > SHORTEST_STEP):
        zoom(model, AFTER_SHORT_STEP)
        return True
    ratio = (start_f - _try_move(search)) / promised
    failed = not ratio > LEAST_RATIO
    growth = AFTER_EXCELLING if ratio > HIGH_RATIO else AFTER_SUCCESS
    zoom(model, AFTER_FAILURE if failed else max(MOST_SHRINK, length * growth))
    return failed


@kernel
def _probe(search: ExtendedSearch) -> bool:
    """Try a point in the direction that `_find_doubt` chose, downhill. That never counts as a failed step."""
    model = search.model
    scale(model.move, -PROBE_LENGTH if dot(model.gradient, model.move) > 0.0 else PROBE_LENGTH)
    _try_move(search)
    return False


@kernel
def _find_doubt(search: ExtendedSearch) -> float:
    """The largest variance of the fitted gradient, by inverse iteration; `move` gets its direction."""
    move, factor = search.model.move, search.fit.precision
    for k in range(len(move)):
        move[k] = uniform(search.random) - 0.5
    variance = 0.0
    for _ in range(INVERSE_ITERATIONS):
        solve_transposed(factor, len(move), move)
        solve_upper(factor, len(move), move)
        variance = math.sqrt(dot(move, move))
        scale(move, 1.0 / variance)
    return variance


@kernel
def _try_move(search: ExtendedSearch) -> float:
    point, model = search.point, search.model
    copy(point.x, point.trial)
    for k in range(len(model.move)):
        add_scaled(point.trial, model.move[k], model.axes[k], point.trial)
    value = evaluate(search.gate, point.trial)
    keep_point(search.fit, point.trial, value)
    if value < point.f:
        copy(point.trial, point.x)
        point.f = value
    return value


@kernel
def _is_free(search: ExtendedSearch) -> bool:
    gate, x, free = search.gate, search.point.x, True
    for i in range(len(x)):
        free &= gate.lower[i] < x[i] < gate.upper[i]
    return free
