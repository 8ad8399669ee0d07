"""Take steps until they gain no more, and then find out why."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.allowance import is_promising
from vsbbo.solver.extensions.averaging.estimate import remeasure, seems_noisy
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.halting.stall import (
    crawls,
    descending,
    halt_at_kink,
    halt_for_tol,
    halt_in_noise,
    has_hessian,
    is_hemmed_in,
    meets_wall,
)
from vsbbo.solver.extensions.halting.state import Pace
from vsbbo.solver.extensions.noise import measure_noise
from vsbbo.solver.extensions.rounds.direction import stride_length
from vsbbo.solver.extensions.rounds.metric import forget_metric
from vsbbo.solver.extensions.rounds.scales import set_scales
from vsbbo.solver.extensions.rounds.state import CURVATURES, SLOPES, Stencil, Stride
from vsbbo.solver.extensions.rounds.step import measure_here, take_step
from vsbbo.solver.extensions.tolerance import least_gain
from vsbbo.solver.extensions.units import guess_units
from vsbbo.solver.finding import AT_REST, EDGE, GAVE_WAY, NONE
from vsbbo.solver.noise_test import SURE_TIES
from vsbbo.solver.paper.progress import MOST_UNPAID_SWEEPS, note_progress
from vsbbo.solver.paper.start import (
    ATTEMPTS_PER_VARIABLE,
    LEAST_ATTEMPTS,
    LEAST_RADIUS,
    RADII,
    RADIUS_GROWTH,
    scatter,
)
from vsbbo.solver.runtime.gate import end, evaluate, running
from vsbbo.solver.runtime.rounds import announce, begin_announcing
from vsbbo.solver.runtime.vectors import copy

# All fitted.
FIRST_RADIUS = 2.3  # in first steps of a sweep
MOST_MISSES = 2
SETBACK, SETBACKS_TO_KINK_TEST = 0.3, 3  # a line is one if its best position is below this share of the guess
STEPS_PER_VARIABLE, STEPS_PLUS = 10, 5  # after which a descent crawls
TRIALS = 4  # steps over which a descent's rate is judged
KINK_RADIUS, LEAST_KINK_RADIUS = 2.0, 1e-7  # relative to the last step, and in reaches


@kernel
def begin_in_rounds(search: Context, stride: Stride) -> None:
    """The start shares its round with the first stencil. If it fails, points near and far are tried."""
    gate, point = search.gate, search.point
    _prepare(search, stride)
    measure_here(search, stride)
    if point.f < math.inf:
        return
    for first in range(0, LEAST_ATTEMPTS + ATTEMPTS_PER_VARIABLE * len(point.x), gate.batch):
        if gate.best_f < math.inf or not running(gate):
            break
        begin_announcing(gate)
        for attempt in range(first, first + gate.batch):
            scatter(search, point.x, LEAST_RADIUS * RADIUS_GROWTH ** (attempt % RADII), point.trial)
            announce(gate, point.trial)
        evaluate(gate, point.trial)
    if gate.best_f == math.inf:
        end(gate, Ending.NO_FINITE_VALUE)
    copy(gate.best_x, point.x)
    point.f = gate.best_f
    if search.tune.start_units:
        guess_units(search)


@kernel
def descend_in_rounds(search: Context, stride: Stride, pace: Pace) -> None:
    gate, point = search.gate, search.point
    if not stride.has_direction:
        _prepare(search, stride)
    if gate.is_noisy and running(gate):
        remeasure(search, pace.estimate)
        stride.has_direction = False
    steps, window_f, window_evals = 0, point.f, gate.evals
    while descending(search, pace):
        start_f, ratio = point.f, 1.0
        if not stride.has_direction:
            measure_here(search, stride)
        if stride.has_direction and not _promises_nothing(search, stride):
            ratio = take_step(search, stride)
        gain = start_f - point.f
        note_progress(search, gain > least_gain(search))
        steps += 1
        if not running(gate):
            break
        if gain > least_gain(search):
            stride.remedies = 0
        if search.progress.unpaid >= MOST_UNPAID_SWEEPS:
            pace.halt = AT_REST
        elif is_hemmed_in(search, pace):
            pace.halt = EDGE
        elif search.progress.idle > 0 and not halt_for_tol(search, pace, gain):
            _judge_idle_step(search, stride, pace)
        elif pace.halt == NONE and ratio < SETBACK:
            _note_setback(search, stride, pace)
        if gate.is_noisy:
            halt_in_noise(search, pace, gain)
        if steps % TRIALS == 0 and pace.halt == NONE:
            if not is_promising(search, (window_f - point.f) / (gate.evals - window_evals + 1)):
                pace.halt = GAVE_WAY
            window_f, window_evals = point.f, gate.evals
        if pace.halt == NONE and (
            _outlasts_differences(search, stride.stencil, steps)
            or (crawls(search, pace) and meets_wall(search, pace.findings))
        ):
            pace.halt = AT_REST
    stride.has_direction = False


@kernel
def _outlasts_differences(search: Context, stencil: Stencil, steps: int) -> bool:
    """In a narrow valley, differences along the coordinates err too much. The evidence has better ones."""
    most = STEPS_PER_VARIABLE * (len(stencil.movable) + STEPS_PLUS)
    return search.tune.ridge_steps != 0 and steps > most and has_hessian(search)


@kernel
def _prepare(search: Context, stride: Stride) -> None:
    total, stencil = 0.0, stride.stencil
    set_scales(search, stride.metric)
    forget_metric(stride.metric)
    for i in stencil.movable:
        total += math.log(search.step.sizes[i] / search.shape.units[i]) / len(stencil.movable)
    stride.length = stride.radius = min(FIRST_RADIUS * math.exp(total), 1.0)
    stride.guess, stencil.least_order = 1.0, SLOPES
    stride.misses = stride.setbacks = stride.remedies = 0


@kernel
def _promises_nothing(search: Context, stride: Stride) -> bool:
    return (
        stride.metric.is_known != 0
        and stride.is_exact != 0
        and -stride.slope < 0.1 * least_gain(search)
        and stride_length(search, stride) < 0.5 * stride.radius
    )


@kernel
def _judge_idle_step(search: Context, stride: Stride, pace: Pace) -> None:
    """A gradient that was only carried over, or a step that was too long, gets another try."""
    if not stride.is_exact:
        stride.has_direction = False
    elif stride.has_direction and _promises_nothing(search, stride):
        pace.halt = AT_REST
    elif not stride.has_direction or stride.misses >= MOST_MISSES or search.progress.idle > MOST_MISSES:
        _apply_remedy(search, stride, pace)


@kernel
def _apply_remedy(search: Context, stride: Stride, pace: Pace) -> None:
    """First better differences, unless there is a kink; then a fresh metric; and then the descent rests."""
    stride.remedies += 1
    if stride.remedies > 2:
        pace.halt = AT_REST
        return
    if stride.remedies == 1:
        if search.gate.is_noisy or (search.gate.repeats.ties < SURE_TIES and seems_noisy(search)):
            remeasure(search, pace.estimate)
        elif _finds_kink(search, stride, pace):
            return
        elif search.tune.noise_estimate:
            measure_noise(search)
        stride.stencil.least_order = CURVATURES
        stride.metric.pairs.has_last = False
    else:
        forget_metric(stride.metric)
    stride.has_direction, stride.guess, stride.radius = False, 1.0, max(stride.radius, stride.length)
    stride.misses = search.progress.idle = 0


@kernel
def _note_setback(search: Context, stride: Stride, pace: Pace) -> None:
    """Lines that keep ending short of their guess may cross a kink. The test comes ever more seldom."""
    stride.setbacks += 1
    count = stride.setbacks // SETBACKS_TO_KINK_TEST
    if stride.setbacks % SETBACKS_TO_KINK_TEST == 0 and count & (count - 1) == 0:
        if search.gate.repeats.count == 0 and seems_noisy(search):
            _apply_remedy(search, stride, pace)
        else:
            _finds_kink(search, stride, pace)


@kernel
def _finds_kink(search: Context, stride: Stride, pace: Pace) -> bool:
    return halt_at_kink(search, pace, max(KINK_RADIUS * stride.length, LEAST_KINK_RADIUS))
