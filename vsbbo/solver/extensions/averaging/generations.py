"""Once the noise hides the gains, refine an estimate of the minimiser by fits along conjugate axes.

A generation fits each axis in turn. When its slopes are no larger than their errors, the next one repeats
each point more often, so the estimate improves for as long as there are evaluations.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.runs.checks import MOST_EVALS
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.algebra import TINY
from vsbbo.solver.extensions.averaging.line import LONGEST, fit_line
from vsbbo.solver.extensions.averaging.noise_model import begin_noise_model
from vsbbo.solver.extensions.averaging.turning import turn_axes
from vsbbo.solver.extensions.averaging.walls import evolve_past_walls, is_walled_in
from vsbbo.solver.extensions.frame import align_frame, length_in_reaches
from vsbbo.solver.extensions.repeats import check_target, remeasure
from vsbbo.solver.extensions.state.averaging import Estimate
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import (
    fall,
    unwanted_gain,
)
from vsbbo.solver.extensions.units import reach
from vsbbo.solver.paper.progress import count_iteration, has_run_away
from vsbbo.solver.runtime.gate import end, running
from vsbbo.solver.runtime.vectors import add_scaled, copy, fill, scale

# The estimate has settled once its gap is this share of the noise, after so many calm generations with so
# many replicates; a V-shaped line needs more. Conventions.
SETTLED_GAP, CALM_GENERATIONS, SETTLED_REPLICATES, KINKED_REPLICATES = 0.05, 2, 10.0, 40.0
MOST_CONJUGATE_VARIABLES = 40  # with more, settling does not wait for the n² evaluations of a turn
# Guards: the least noise that matters, relative to the run's gain, absolutely, and relative to the value.
TRIFLE_OF_FALL, TRIFLE, TRIFLE_OF_VALUE = 1e-16, 1e-14, 1e-12
SHORTEST = 1e-13  # relative to x
# The rest are fitted.
CALM, STORMY = 3.0, 10.0  # means of (slope / its error)² below and above which the replicates change
REPLICATE_GROWTH, MOST_BLIND_GENERATIONS = 1.5, 5
SHORTEST_DRIFT, LONGEST_DRIFT = 0.5, 8.0
SHARE_OF_UNWANTED = 0.03  # of the gain that `tol` spares; more noise blurs the evidence. Fitted.


@kernel
def average_until_settled(search: ExtendedSearch) -> None:
    while running(search.gate) and not search.estimate.is_settled:
        if search.estimate.f == math.inf:  # the point has stopped giving values
            end(search.gate, Ending.NO_FINITE_VALUE)
        else:
            average_once(search)


@kernel
def average_once(search: ExtendedSearch) -> None:
    gate, estimate, frame = search.gate, search.estimate, search.frame
    if estimate.generation == 0:
        _begin(search)
    start_f, start_evals = estimate.f, gate.evals
    _fit_axes(search)
    gap = estimate.gap if estimate.has_signal else math.inf
    if estimate.generation > 0 and frame.size > 1 and estimate.surprise > CALM:
        _follow_drift(search)
    if not running(gate):
        return
    estimate.generation, estimate.is_raw = estimate.generation + 1, False
    _adapt_replicates(estimate, gap)
    copy(estimate.x, search.point.x)
    search.point.f = estimate.f
    if gate.evals == start_evals:  # the bounds block every line
        remeasure(search)
    if has_run_away(search.point):
        end(gate, Ending.UNBOUNDED)
    check_target(search)
    count_iteration(search)
    estimate.is_settled |= max(gap, abs(start_f - estimate.f)) < _rounding(search)
    _settle_or_turn(search, gap)
    if is_walled_in(search) and running(gate) and evolve_past_walls(search):
        _begin(search)


@kernel
def trifle(search: ExtendedSearch) -> float:
    """Noise below this needs no averaging."""
    return max(_rounding(search), SHARE_OF_UNWANTED * unwanted_gain(search))


@kernel
def _rounding(search: ExtendedSearch) -> float:
    """Only gains below this settle the estimate at once. Those below `tol` may come from a narrow valley."""
    return max(min(TRIFLE_OF_FALL * fall(search), TRIFLE), TRIFLE_OF_VALUE * abs(search.estimate.f))


@kernel
def _begin(search: ExtendedSearch) -> None:
    gate, estimate, frame = search.gate, search.estimate, search.frame
    # A curvature that was measured in the noise is too high. The run's gain gives another scale.
    least = math.sqrt(estimate.noise / (fall(search) + TINY))
    for i in range(len(frame.lengths)):
        length, curvature = search.tune.averaging_first_length * reach(search, i), search.shape.curvatures[i]
        if curvature > 0.0:
            clear = math.sqrt(search.tune.averaging_first_rise * estimate.noise / curvature)
            length = min(length, max(SHORTEST * max(abs(estimate.x[i]), length), clear, least * length))
        frame.lengths[i] = min(length, 0.5 * (gate.upper[i] - gate.lower[i]))
    align_frame(frame)
    if len(frame.axes) == 0:
        frame.size = len(frame.lengths)
    copy(estimate.x, estimate.old_x)
    copy(estimate.x, estimate.sound_x)
    begin_noise_model(estimate)
    estimate.replicates = max(1.0, gate.batch / len(estimate.means))
    estimate.surprise, estimate.drift = math.inf, 1.0
    estimate.lopsided_until = 0
    estimate.calm = estimate.curved_until = estimate.kinked_until = estimate.turned_generation = 0
    estimate.turned_at = gate.evals - frame.size * frame.size


@kernel
def _fit_axes(search: ExtendedSearch) -> None:
    estimate, frame, direction = search.estimate, search.frame, search.step.direction
    copy(estimate.old_x, estimate.older_x)
    copy(estimate.x, estimate.old_x)
    estimate.was_faint, estimate.is_faint = estimate.is_faint, False
    estimate.gap, estimate.has_signal, squares = 0.0, False, 0.0
    for axis in range(frame.size):
        if not running(search.gate):
            return
        if len(frame.axes) > 0:
            copy(frame.axes[axis], direction)
        else:
            fill(direction, 0.0)
            direction[axis] = frame.lengths[axis]
        factor, score, curvature = fit_line(search)
        if len(frame.axes) > 0:
            scale(frame.axes[axis], factor)
        else:
            frame.lengths[axis] *= factor
        frame.bends[axis] = 2.0 * curvature * factor * factor
        squares += score * score
    estimate.surprise = max(squares / max(frame.size, 1), 1.0)


@kernel
def _follow_drift(search: ExtendedSearch) -> None:
    """Along the move of the last two generations, which points down a valley."""
    estimate, direction = search.estimate, search.step.direction
    add_scaled(estimate.x, -1.0, estimate.older_x, direction)
    if length_in_reaches(search, direction) > 0.0:
        scale(direction, min(estimate.drift, LONGEST / length_in_reaches(search, direction)))
        estimate.drift = max(SHORTEST_DRIFT, min(estimate.drift * fit_line(search)[0], LONGEST_DRIFT))


@kernel
def _adapt_replicates(estimate: Estimate, gap: float) -> None:
    """While a line is faint, lengthening it is cheaper than repeating its points."""
    estimate.calm = estimate.calm + 1 if estimate.surprise < CALM else 0
    if estimate.calm > (0 if gap < math.inf else MOST_BLIND_GENERATIONS):
        estimate.replicates = min(REPLICATE_GROWTH * estimate.replicates, MOST_EVALS / REPLICATE_GROWTH)
    elif estimate.surprise > STORMY:
        estimate.replicates = max(1.0, estimate.replicates / REPLICATE_GROWTH)


@kernel
def _settle_or_turn(search: ExtendedSearch, gap: float) -> None:
    """Slopes along axes that are not conjugate may hide a valley, so settling needs a recent turn."""
    estimate, size = search.estimate, search.frame.size
    is_close = estimate.calm > 0 and gap < SETTLED_GAP * estimate.noise
    is_conjugate = estimate.turned_generation >= max(estimate.generation - estimate.calm, 1)
    is_conjugate = is_conjugate or size > MOST_CONJUGATE_VARIABLES or len(search.frame.axes) == 0
    needed = KINKED_REPLICATES if estimate.generation <= estimate.kinked_until else SETTLED_REPLICATES
    if is_close and is_conjugate and estimate.calm >= CALM_GENERATIONS and estimate.replicates >= needed:
        estimate.is_settled = True
    is_due = search.gate.evals - estimate.turned_at >= search.tune.averaging_turn_interval * 2 * size * (
        size - 1
    )
    if estimate.generation > 1 and len(search.frame.axes) > 0 and (is_due or (is_close and not is_conjugate)):
        turn_axes(search)
