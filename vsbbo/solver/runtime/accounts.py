"""Call the objective at the gate's x, and enter the value: the count, the best point and the limits."""

import math

from vsbbo.native.kernel import address_of, bits_of, call_address, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.solver.ending import Ending
from vsbbo.solver.runtime.host import seconds_elapsed, signal_handler_raised
from vsbbo.solver.runtime.records import fingerprint_term, note_change, trace_improvement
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
def move(gate: Gate, i: int, value: float) -> None:
    old = gate.x[i]
    if bits_of(old) != bits_of(value):
        gate.x[i] = value
        gate.fingerprint ^= fingerprint_term(i, old) ^ fingerprint_term(i, value)
        note_change(gate.unseen, i)
        note_change(gate.unsaved, i)


@kernel
def call_objective(gate: Gate) -> float:
    unseen = gate.unseen
    arguments = (address_of(gate.x), len(gate.x), address_of(unseen.indices), unseen.count, gate.context)
    value = call_address(gate.function, arguments)
    unseen.count = 0
    return value


@kernel
def enter_value(gate: Gate, value: float) -> float:
    """Returns it as the solver sees it."""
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
    if gate.clock.countdown <= 0 and gate.ending != Ending.RAISED.value:
        _read_clock(gate)
    if value < gate.best_f:
        _keep_best(gate, value)
    if gate.evals >= gate.max_evals:
        _end_even_if_paused(gate, Ending.MAX_EVALS)
    if gate.clock.elapsed >= gate.clock.limit:
        end(gate, Ending.MAX_TIME)
    if gate.evals >= gate.pause_at and running(gate):
        gate.ending = PAUSED
    return value


@kernel
def _end_even_if_paused(gate: Gate, ending: Ending) -> None:
    """An earlier point of the round may have paused the run."""
    if running(gate) or gate.ending == PAUSED:
        gate.ending = ending.value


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
        _end_even_if_paused(gate, Ending.TARGET)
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
