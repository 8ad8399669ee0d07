"""Evaluate the best point again, to find out whether its value varies: now and then, and before any claim."""

import math

from vsbbo.native.kernel import float_of, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.solver.ending import Ending
from vsbbo.solver.noise_test import TIES_AT_BEST, differ, next_repeat, ties_for_target
from vsbbo.solver.runtime.accounts import (
    check_limits,
    evals_left,
    evaluate_alone,
    evaluate_round,
    go_to,
    running,
)
from vsbbo.solver.runtime.state import MOST_EVALS, Gate
from vsbbo.solver.runtime.vectors import copy

kernel(differ)
kernel(ties_for_target)

MOST_FAILED_REPEATS = 6
ROUNDS_WITHOUT_ROOM = 2  # after which a repeat that is due gets a round of its own


@kernel
def repeat_if_due(gate: Gate) -> None:
    """After an evaluation, or after a round."""
    repeats = gate.repeats
    if not is_testing(gate):
        repeats.due_at = math.inf
    elif gate.ending == Ending.TARGET.value and repeats.confirms:
        _confirm_target(gate)
    elif gate.batch == 1 or gate.evals >= repeats.due_at + ROUNDS_WITHOUT_ROOM * gate.batch:
        repeat_best(gate, 1)


@kernel
def is_testing(gate: Gate) -> bool:
    return gate.repeats.tests_noise != 0 and gate.repeats.noise == 0.0


@kernel
def shows_noise(gate: Gate, ties: int) -> bool:
    """Repeat the best point until its value has varied, or so many repeats in the run have tied."""
    repeats, pause_at = gate.repeats, gate.pause_at
    wanted = max(ties, repeats.ties + TIES_AT_BEST * (gate.best_f != repeats.confirmed_f))
    last_count = repeats.count + wanted - repeats.ties + MOST_FAILED_REPEATS
    gate.pause_at = MOST_EVALS
    while repeats.ties < wanted and repeats.count < last_count and _can_repeat(gate):
        repeat_best(gate, wanted - repeats.ties)
    gate.pause_at, repeats.confirmed_f = pause_at, gate.best_f
    return repeats.has_noise != 0


@kernel
def repeat_best(gate: Gate, most: int) -> None:
    """Once, or in one round up to `most` times. No points may be waiting for a round."""
    round_, best_f = gate.round, gate.best_f
    if not _can_repeat(gate):
        return
    if gate.batch == 1:
        copy(gate.x, gate.held_x)
        go_to(gate, gate.best_x)
        note_repeat(gate, best_f, evaluate_alone(gate))
        if gate.ending != Ending.RAISED.value:  # The caller gets the exception from the gate's point.
            go_to(gate, gate.held_x)
        return
    round_.count = min(most, gate.batch, evals_left(gate))
    for row in range(round_.count):
        copy(gate.best_x, round_.points[row])
        round_.point_keys[row], round_.results[row] = 0, float_of(RAISED_BITS)
    evaluate_round(gate)
    for row in range(round_.count):
        note_repeat(gate, best_f, round_.results[row])
    round_.count = 0


@kernel
def note_repeat(gate: Gate, first: float, again: float) -> None:
    repeats = gate.repeats
    repeats.count += 1
    if max(first, again) < math.inf and not differ(first, again):
        repeats.ties, repeats.tied_f = repeats.ties + 1, first
    repeats.due_at = next_repeat(gate.evals, max(repeats.ties, repeats.count - MOST_FAILED_REPEATS))
    if gate.ending == Ending.TARGET.value:  # by another point of the round
        repeats.due_at = 0
    if differ(first, again):
        repeats.noise = max(repeats.noise, abs(again - first) / math.sqrt(2.0))
        repeats.has_noise, gate.is_noisy = True, gate.is_noisy or not repeats.keeps_memo
        if gate.ending == Ending.TARGET.value and repeats.confirms:
            gate.ending = Ending.RUNNING.value
        check_limits(gate)


@kernel
def _can_repeat(gate: Gate) -> bool:
    return running(gate) and is_testing(gate) and gate.best_f < math.inf and evals_left(gate) > 0


@kernel
def _confirm_target(gate: Gate) -> None:
    """If a limit cuts the repeats short, one tie at this point must do."""
    gate.ending = Ending.RUNNING.value
    best_f = gate.best_f
    has_noise = shows_noise(gate, ties_for_target(best_f, gate.worst_f, gate.repeats.has_three_values != 0))
    if not has_noise and gate.repeats.tied_f <= best_f and (running(gate) or _has_met_limit(gate)):
        gate.ending = Ending.TARGET.value
    check_limits(gate)


@kernel
def _has_met_limit(gate: Gate) -> bool:
    return gate.ending == Ending.MAX_EVALS.value or gate.ending == Ending.MAX_TIME.value
