"""Discrete variables under noise: neighbours are compared by their means."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.repeats import check_target, fresh_mean_at_trial, is_noisy
from vsbbo.solver.mixed.lines import search_lines
from vsbbo.solver.mixed.reals import descend_fully
from vsbbo.solver.mixed.state import Mixed
from vsbbo.solver.mixed.trials import add_trial, evaluate_trials, moves_to_best
from vsbbo.solver.runtime.gate import end, running
from vsbbo.solver.runtime.vectors import copy

NUDGE, SUSPECT_CHANGE = 1e-14, 1e-9  # relative to a unit, and to the value
FIRST_REPEATS, SURE_REPEATS = 4, 32
LEAD = 2.0  # in standard errors of a mean
FIRST_STEP = 0.3  # in units


@kernel
def has_noise(mixed: Mixed) -> bool:
    """The start is repeated only if a change in the last digits of a real variable shows in the value."""
    search, point = mixed.search, mixed.search.point
    for i in range(len(point.x) if mixed.may_be_noisy and not search.gate.is_noisy else 0):
        if mixed.spacing[i] == 0.0 and mixed.lower[i] < mixed.upper[i]:
            nudge = NUDGE * max(mixed.units[i], abs(point.x[i]))
            count = add_trial(mixed, 0, i, point.x[i] + (nudge if point.x[i] < mixed.upper[i] else -nudge))
            evaluate_trials(mixed, count)
            if count and abs(mixed.values[0] - point.f) > SUSPECT_CHANGE * abs(point.f):
                search.estimate.may_be_noisy = True
                is_noisy(search)
            moves_to_best(mixed, count)
            break
    search.estimate.may_be_noisy = search.gate.is_noisy and mixed.reals > 0
    return search.gate.is_noisy != 0


@kernel
def search_in_noise(mixed: Mixed) -> None:
    """The repeats double whenever no neighbour is clearly lower."""
    search, gate = mixed.search, mixed.search.gate
    mixed.repeats = max(FIRST_REPEATS, gate.batch)
    descended_at = settled_at = 0  # the repeats at which that last happened at the current point
    while running(gate):
        _measure(mixed, settled_at > 0)
        if search_lines(mixed):
            descended_at = settled_at = 0
        elif descended_at <= settled_at:
            descend_fully(mixed, FIRST_STEP)
            descended_at = mixed.repeats
        elif running(gate):
            if mixed.repeats >= SURE_REPEATS:
                settled_at, search.estimate.is_settled = mixed.repeats, True
                if not mixed.has_budget:
                    end(gate, Ending.CONVERGED)
            mixed.repeats *= 2


@kernel
def _measure(mixed: Mixed, is_settled: bool) -> None:
    """Make the current point the estimate, with a fair mean."""
    search, point, estimate = mixed.search, mixed.search.point, mixed.search.estimate
    copy(point.x, point.trial)
    mean, squares = fresh_mean_at_trial(search, mixed.repeats)
    if mean == math.inf:
        end(search.gate, Ending.NO_FINITE_VALUE)
        return
    copy(point.x, estimate.x)
    point.f = estimate.f = mean
    estimate.noise = math.sqrt(squares / (mixed.repeats - 1))
    estimate.variance = estimate.noise**2 / mixed.repeats
    estimate.generation, estimate.is_followed, estimate.is_settled = 0, True, is_settled
    mixed.margin = LEAD * math.sqrt(estimate.variance)
    check_target(search)
