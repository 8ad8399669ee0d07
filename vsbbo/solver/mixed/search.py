"""Descend in all variables, examine the best point, and with a budget go on to other valleys."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.repeats import go_to_best
from vsbbo.solver.extensions.restarting.restarts import POLISHING_SIZE, WINNER_CHARGE
from vsbbo.solver.extensions.tolerance import is_lower
from vsbbo.solver.mixed.breeding import breed
from vsbbo.solver.mixed.evolving import evolve
from vsbbo.solver.mixed.lines import scan_lines, search_lines
from vsbbo.solver.mixed.noise import has_noise, search_in_noise
from vsbbo.solver.mixed.reals import descend_briefly, descend_patiently, hop
from vsbbo.solver.mixed.state import EVOLUTIONS, FRESH_STARTS, KICKS, SCANS, Mixed
from vsbbo.solver.mixed.surrogate import tries_surrogate
from vsbbo.solver.mixed.trials import (
    add_trial,
    drawn,
    evaluate_draws,
    evaluate_trials,
    moves_to_best,
    snapped,
)
from vsbbo.solver.paper.progress import come_to_rest
from vsbbo.solver.paper.start import ATTEMPTS_PER_VARIABLE, LEAST_ATTEMPTS
from vsbbo.solver.runtime.gate import end, running
from vsbbo.solver.runtime.random import uniform
from vsbbo.solver.runtime.rounds import whole_rounds
from vsbbo.solver.runtime.vectors import copy

FIRST_SIZE = 0.5  # of the first steps in the real variables, in units; fitted
FRESH_DRAWS = 25  # Fitted.
MOST_KICKED, NEAR_KICKS = 2, 0.85  # variables; and the share that go to a neighbour. Fitted.
# After so many turns in a row without a new point, all are fresh starts; and the points seem to be used up.
MOST_UNPAID_NEARBY, MOST_UNPAID_TURNS = 60, 70


@kernel
def minimize_mixed(mixed: Mixed) -> None:
    search, gate = mixed.search, mixed.search.gate
    _find_finite_start(mixed)
    if has_noise(mixed):
        search_in_noise(mixed)
    _settle(mixed, FIRST_SIZE)
    unpaid = 0
    while running(gate):
        evals, best_f = gate.evals, gate.best_f
        if mixed.has_budget:
            _take_turn(mixed, FRESH_STARTS if unpaid >= MOST_UNPAID_NEARBY else _least_spent(mixed))
        else:
            _relax_neighbours(mixed)
        is_due = gate.evals == evals or (
            gate.evals >= mixed.resumes_at and not is_lower(search, gate.best_f, best_f)
        )
        if is_due and is_lower(search, gate.best_f, mixed.examined_f):
            _examine(mixed)
        unpaid = unpaid + 1 if gate.evals == evals else 0
        if unpaid >= MOST_UNPAID_TURNS:
            end(
                gate,
                Ending.UNCONFIRMED if is_lower(search, gate.best_f, mixed.examined_f) else Ending.CONVERGED,
            )


@kernel
def _find_finite_start(mixed: Mixed) -> None:
    gate, point = mixed.search.gate, mixed.search.point
    copy(point.x, mixed.trials[0])
    evaluate_trials(mixed, 1)
    moves_to_best(mixed, 1)
    for _ in range(0, LEAST_ATTEMPTS + ATTEMPTS_PER_VARIABLE * len(point.x), gate.batch):
        if point.f < math.inf or not running(gate):
            return
        evaluate_draws(mixed, gate.batch)
        moves_to_best(mixed, gate.batch)
    if point.f == math.inf:
        end(gate, Ending.NO_FINITE_VALUE)


@kernel
def _settle(mixed: Mixed, size: float) -> None:
    """The discrete variables and the real ones in turn, until the first stay where they are."""
    search_lines(mixed)
    descend_briefly(mixed, size)
    while running(mixed.search.gate) and _moves_discrete(mixed):
        descend_briefly(mixed, POLISHING_SIZE)


@kernel
def _moves_discrete(mixed: Mixed) -> bool:
    """Over wide ranges, lines zigzag down a valley for long, so the quadratic does not wait for them."""
    has_moved = search_lines(mixed)
    return ((mixed.is_wide or not has_moved) and tries_surrogate(mixed)) or has_moved


@kernel
def _relax_neighbours(mixed: Mixed) -> None:
    """A neighbour may be better only once the real variables have followed it."""
    search, gate = mixed.search, mixed.search.gate
    best_f = gate.best_f
    for k in range(len(mixed.discrete) if mixed.reals else 0):
        i = mixed.discrete[k]
        reach = int((mixed.upper[i] - mixed.lower[i]) / mixed.spacing[i]) if mixed.unordered[i] else 1
        for offset in range(-reach, reach + 1):
            go_to_best(search)
            value = search.point.x[i] + offset * mixed.spacing[i]
            if snapped(mixed, i, value) == value and add_trial(mixed, 0, i, value):
                _go_to_trial(mixed)
                descend_briefly(mixed, POLISHING_SIZE)
    go_to_best(search)
    if is_lower(search, gate.best_f, best_f):
        _settle(mixed, POLISHING_SIZE)


@kernel
def _go_to_trial(mixed: Mixed) -> None:
    """However high its value, if it has one."""
    evaluate_trials(mixed, 1)
    if mixed.values[0] < math.inf:
        mixed.search.point.f = math.inf
        moves_to_best(mixed, 1)


@kernel
def _examine(mixed: Mixed) -> None:
    """The best point has converged if its real variables have, and no neighbour is lower."""
    search, gate = mixed.search, mixed.search.gate
    go_to_best(search)
    ending = descend_patiently(mixed, POLISHING_SIZE)
    go_to_best(search)
    if search_lines(mixed) or not running(gate) or ending == Ending.RUNNING.value:
        return
    mixed.examined_f = search.point.f
    if ending == Ending.POLE.value or ending == Ending.UNCONFIRMED.value:
        if not mixed.has_budget:
            gate.ending = ending
    else:
        is_early = ending == Ending.MIN_GAIN.value
        come_to_rest(search, Ending.MIN_GAIN if is_early else Ending.CONVERGED, not mixed.has_budget)


@kernel
def _least_spent(mixed: Mixed) -> int:
    kind = 0
    for other in range(len(mixed.spent)):
        kind = other if mixed.spent[other] < mixed.spent[kind] else kind
    return kind


@kernel
def _take_turn(mixed: Mixed, kind: int) -> None:
    search, gate = mixed.search, mixed.search.gate
    evals, best_f = gate.evals, gate.best_f
    go_to_best(search)
    if kind == SCANS:
        scan_lines(mixed)
        hop(mixed)
    elif kind == KICKS:
        _kick(mixed)
    elif kind == EVOLUTIONS:
        evolve(mixed)
    elif kind == FRESH_STARTS:
        _start_afresh(mixed)
    else:
        breed(mixed)
    if search.point.f < math.inf and ((kind != SCANS and kind != KICKS) or gate.best_f < best_f):
        _settle(mixed, POLISHING_SIZE)
    charge = mixed.charges[kind] * (WINNER_CHARGE if is_lower(search, gate.best_f, best_f) else 1.0)
    mixed.spent[kind] += (gate.evals - evals + len(search.point.x)) * charge


@kernel
def _start_afresh(mixed: Mixed) -> None:
    """At the lowest of some draws. A descent from there can find a valley that the evolutions pass over."""
    count = whole_rounds(mixed.search.gate, FRESH_DRAWS)
    evaluate_draws(mixed, count)
    mixed.search.point.f = math.inf
    moves_to_best(mixed, count)


@kernel
def _kick(mixed: Mixed) -> None:
    """Move one discrete variable or two, and let the real ones follow."""
    search, x = mixed.search, mixed.trials[0]
    copy(search.point.x, x)
    for _ in range(min(1 + int(MOST_KICKED * uniform(search.random)), len(mixed.discrete))):
        i = mixed.discrete[int(uniform(search.random) * len(mixed.discrete))]
        is_near = uniform(search.random) < NEAR_KICKS and not mixed.unordered[i]
        step = math.copysign(mixed.spacing[i], uniform(search.random) - 0.5)
        x[i] = snapped(mixed, i, x[i] + step) if is_near else drawn(mixed, i, x[i])
    _go_to_trial(mixed)
    descend_briefly(mixed, POLISHING_SIZE)
