"""Gather points into rounds, which are chosen before any of their values is known.

The solver announces the points that it is about to ask for. They wait until the round is full, or until one
of their values is needed. Each gets a ticket, and the gate answers a later request for it from there.
"""

import math

from vsbbo.native.kernel import bits_of, float_of, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.native.struct import Vector
from vsbbo.solver.ending import Ending
from vsbbo.solver.runtime.accounts import call_objective, clipped, enter_value, move, running
from vsbbo.solver.runtime.host import observer_raised
from vsbbo.solver.runtime.records import fingerprint_term, memo_slot, remember
from vsbbo.solver.runtime.state import WAITING, Gate
from vsbbo.solver.runtime.vectors import copy


@kernel
def begin_announcing(gate: Gate) -> bool:
    """Tickets start at 0 again. False if the run is serial, and there is nothing to announce."""
    if gate.batch == 1:
        return False
    round_ = gate.round
    round_.count = round_.tickets = round_.first_waiting = round_.cursor = 0
    return True


@kernel
def announce(gate: Gate, x: Vector) -> None:
    """The next ticket is for x, moved into the bounds. If none is left, x is evaluated when it is needed."""
    if gate.round.tickets < len(gate.round.keys):
        _enter(gate, x, False)


@kernel
def value_of(gate: Gate, ticket: int) -> float:
    if gate.round.rows[ticket] >= 0:
        finish_round(gate)
    return gate.round.values[ticket]


@kernel
def has_no_tickets_left(gate: Gate) -> bool:
    """Whether a run in rounds has used all that it announced."""
    return gate.batch > 1 and gate.round.cursor >= gate.round.tickets


@kernel
def whole_rounds(gate: Gate, count: int) -> int:
    """The places in the rounds that so many points need."""
    return (count + gate.batch - 1) // gate.batch * gate.batch


@kernel
def value_in_round(gate: Gate, is_fresh: bool) -> float:
    """At the gate's x: as announced, or else together with any points that wait."""
    round_, key = gate.round, gate.fingerprint | 1
    if not (is_fresh or gate.is_noisy):
        slot = memo_slot(gate.memo, key)
        if gate.memo.keys[slot] == key:
            return gate.memo.values[slot]
    if round_.is_rehearsing:
        announce(gate, gate.x)
        gate.ending = WAITING if running(gate) else gate.ending
        return math.inf
    for ticket in range(round_.tickets if is_fresh else round_.cursor, round_.tickets):
        if round_.keys[ticket] == key:
            round_.keys[ticket], round_.cursor = 0, ticket + 1
            return value_of(gate, ticket)
    if round_.tickets == len(round_.keys):
        finish_round(gate)
        begin_announcing(gate)
    _enter(gate, gate.x, is_fresh)
    # This ticket is handed out at once, and so is free for the next.
    value = value_of(gate, round_.tickets - 1)
    round_.first_waiting = round_.tickets = round_.tickets - 1
    return value


@kernel
def begin_rehearsal(gate: Gate) -> None:
    """From now on, a request for a new point announces it, and makes the solver unwind.

    So several serial probes can share rounds: each is run again and again, and gets one point further each
    time, since the gate remembers the earlier ones. A noisy objective's values are not remembered.
    In a serial run, each probe simply goes on to its end.
    """
    if begin_announcing(gate):
        gate.round.is_rehearsing = True


@kernel
def has_to_wait(gate: Gate) -> bool:
    """After a rehearsed probe: whether it met a new point."""
    if gate.ending != WAITING:
        return False
    gate.ending = Ending.RUNNING.value
    return True


@kernel
def end_rehearsal(gate: Gate) -> None:
    if gate.batch > 1:
        gate.round.is_rehearsing = False
        finish_round(gate)


@kernel
def finish_round(gate: Gate) -> None:
    """Evaluate the waiting points, as far as the budget goes. All count, even if one ends the run."""
    round_ = gate.round
    count = min(round_.count, gate.max_evals - gate.evals) if running(gate) else 0
    for row in range(round_.count):
        round_.results[row] = float_of(RAISED_BITS) if row < count else math.inf
    if count > 0:
        round_.count = count
        copy(gate.x, round_.held_x)
        _evaluate_round(gate)
        _go_to(gate, round_.held_x)
    for ticket in range(round_.first_waiting, round_.tickets):
        if round_.rows[ticket] >= 0:
            round_.values[ticket], round_.rows[ticket] = round_.results[round_.rows[ticket]], -1
    round_.count, round_.first_waiting = 0, round_.tickets


@kernel
def _evaluate_round(gate: Gate) -> None:
    """After an exception, the points that have no value yet keep the mark of one."""
    round_, evals = gate.round, gate.evals
    if round_.evaluator != 0 and observer_raised(round_.evaluator):
        gate.ending = Ending.RAISED.value
    for row in range(round_.count):
        _go_to(gate, round_.points[row])
        if round_.evaluator == 0 and gate.ending != Ending.RAISED.value:
            round_.results[row] = call_objective(gate)
            if bits_of(round_.results[row]) == RAISED_BITS:
                gate.ending = Ending.RAISED.value
                copy(gate.x, round_.held_x)  # the caller gets the exception from this point
        value = round_.results[row] = enter_value(gate, round_.results[row])
        slot = memo_slot(gate.memo, round_.point_keys[row])
        if not gate.is_noisy and gate.memo.keys[slot] == 0:
            remember(gate.memo, slot, round_.point_keys[row], value)
    gate.rounds += gate.evals > evals


@kernel
def _enter(gate: Gate, x: Vector, is_fresh: bool) -> None:
    round_ = gate.round
    if round_.count == gate.batch:
        finish_round(gate)
    ticket, point, fingerprint, finite = round_.tickets, round_.points[round_.count], 0, True
    for i in range(len(x)):
        point[i] = clipped(gate, i, x[i])
        fingerprint ^= fingerprint_term(i, point[i])
        finite &= math.isfinite(point[i])
    key = round_.keys[ticket] = fingerprint | 1
    round_.values[ticket], round_.rows[ticket] = math.inf, -1
    round_.tickets += 1
    if not (finite and running(gate)):
        return
    if not (is_fresh or gate.is_noisy):
        slot = memo_slot(gate.memo, key)
        if gate.memo.keys[slot] == key:
            round_.values[ticket] = gate.memo.values[slot]
            return
        for row in range(round_.count):
            if round_.point_keys[row] == key:
                round_.rows[ticket] = row
                return
    round_.rows[ticket], round_.point_keys[round_.count] = round_.count, key
    round_.count += 1


@kernel
def _go_to(gate: Gate, x: Vector) -> None:
    for i in range(len(x)):
        move(gate, i, x[i])
