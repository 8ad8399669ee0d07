"""The gate: the only code that calls the objective.

A value that is not finite comes back as +inf. So does every trial once the run has ended, which lets the
solver return through its ordinary paths.
"""

import math

from vsbbo.native.kernel import address_of, bits_of, call_address, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.native.struct import Vector
from vsbbo.solver.ending import Ending
from vsbbo.solver.runtime.host import observer_raised, seconds_elapsed, signal_handler_raised
from vsbbo.solver.runtime.records import (
    fingerprint_term,
    memo_slot,
    note_change,
    remember,
    trace_improvement,
)
from vsbbo.solver.runtime.state import PAUSED, Gate
from vsbbo.solver.runtime.vectors import copy

SECONDS_BETWEEN_SIGNAL_CHECKS = 0.05
SECONDS_BETWEEN_READINGS = 2e-5


@kernel
def running(gate: Gate) -> bool:
    return gate.ending == Ending.RUNNING.value


@kernel
def end(gate: Gate, ending: Ending) -> None:
    if running(gate):
        gate.ending = ending.value


@kernel
def clipped(gate: Gate, i: int, value: float) -> float:
    if value < gate.lower[i]:
        return gate.lower[i]
    return gate.upper[i] if value > gate.upper[i] else value


@kernel
def evaluate(gate: Gate, x: Vector) -> float:
    """The value at x, which is first moved into the bounds, in place."""
    finite = True
    for i in range(len(x)):
        x[i] = clipped(gate, i, x[i])
        finite &= math.isfinite(x[i])
    if not (finite and running(gate)):
        return math.inf
    anchor(gate, x)
    return _recall_or_pay(gate)


@kernel
def evaluate_again(gate: Gate, x: Vector) -> float:
    """A fresh value at a point that has been evaluated before."""
    if not running(gate):
        return math.inf
    anchor(gate, x)
    return _pay(gate)


@kernel
def anchor(gate: Gate, x: Vector) -> None:
    """Prepare for coordinate trials around x."""
    seen = gate.x
    fingerprint = 0
    for i in range(len(x)):
        seen[i] = x[i]
        fingerprint ^= fingerprint_term(i, x[i])
    gate.fingerprint = fingerprint
    gate.moved = gate.unseen.count = gate.unsaved.count = -1


@kernel
def evaluate_coordinate(gate: Gate, x: Vector, i: int, value: float) -> float:
    """The value at x with x[i] replaced by `value`, which lies in the bounds, in O(1).

    Since the last call of this function or of `anchor`, x may have changed only in that call's coordinate.
    """
    if gate.moved >= 0 and gate.moved != i:
        _move(gate, gate.moved, x[gate.moved])
    gate.moved = i
    if not (math.isfinite(value) and running(gate)):
        return math.inf
    _move(gate, i, value)
    return _recall_or_pay(gate)


@kernel
def evaluate_for_peer(gate: Gate, x: Vector) -> float:
    """The value at another solver's x. Every request counts, since its loops may rely on that to end."""
    if not running(gate):
        return math.inf
    for i in range(len(x)):
        _move(gate, i, clipped(gate, i, x[i]))
    return _pay(gate)


@kernel
def tell_observer(gate: Gate) -> None:
    if gate.observer != 0 and running(gate) and observer_raised(gate.observer):
        gate.ending = Ending.RAISED.value


@kernel
def _move(gate: Gate, i: int, value: float) -> None:
    old = gate.x[i]
    if bits_of(old) != bits_of(value):
        gate.x[i] = value
        gate.fingerprint ^= fingerprint_term(i, old) ^ fingerprint_term(i, value)
        note_change(gate.unseen, i)
        note_change(gate.unsaved, i)


@kernel
def _recall_or_pay(gate: Gate) -> float:
    if gate.is_noisy:
        return _pay(gate)
    key = gate.fingerprint | 1
    slot = memo_slot(gate.memo, key)
    if gate.memo.keys[slot] == key:
        return gate.memo.values[slot]
    value = _pay(gate)
    remember(gate.memo, slot, key, value)
    return value


@kernel
def _pay(gate: Gate) -> float:
    unseen = gate.unseen
    arguments = (address_of(gate.x), len(gate.x), address_of(unseen.indices), unseen.count, gate.context)
    value = call_address(gate.function, arguments)
    unseen.count = 0
    if not math.isfinite(value):
        if bits_of(value) == RAISED_BITS:
            end(gate, Ending.RAISED)
            return math.inf
        value = math.inf
        gate.all_failures += 1
    elif value > gate.worst_f:
        gate.worst_f = value
    gate.evals += 1
    gate.failures = gate.failures + 1 if value == math.inf else 0
    if gate.evals == 1:
        gate.first_f = value
    gate.clock.countdown -= 1
    if gate.clock.countdown <= 0:
        _read_clock(gate)
    if value < gate.best_f:
        _keep_best(gate, value)
    if gate.evals >= gate.max_evals:
        end(gate, Ending.MAX_EVALS)
    if gate.clock.elapsed >= gate.clock.limit:
        end(gate, Ending.MAX_TIME)
    if gate.evals >= gate.pause_at and running(gate):
        gate.ending = PAUSED
    return value


@kernel
def _keep_best(gate: Gate, value: float) -> None:
    unsaved = gate.unsaved
    if unsaved.count < 0:
        copy(gate.x, gate.best_x)
    for k in range(unsaved.count):
        i = unsaved.indices[k]
        gate.best_x[i] = gate.x[i]
    unsaved.count = 0
    gate.best_f = value
    if value <= gate.target and not (gate.is_noisy and gate.target_is_mean):
        gate.clock.elapsed = seconds_elapsed(gate.clock)
        end(gate, Ending.TARGET)
    trace_improvement(gate.trace, gate.evals, value, gate.clock.elapsed)


@kernel
def _read_clock(gate: Gate) -> None:
    """A reading can cost more than an evaluation, so it is taken less often while they are that quick."""
    clock = gate.clock
    now = seconds_elapsed(clock)
    quick = now - clock.elapsed < SECONDS_BETWEEN_READINGS
    clock.stride = min(2 * clock.stride, clock.max_stride) if quick else 1
    clock.countdown = clock.stride
    clock.elapsed = now
    if now - clock.signals_checked > SECONDS_BETWEEN_SIGNAL_CHECKS:
        clock.signals_checked = now
        if signal_handler_raised():
            gate.ending = Ending.RAISED.value
