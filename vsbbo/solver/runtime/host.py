"""What compiled code asks of its process: the time, pending signals, and calls into Python.

An exception stays set in the interpreter while the solver returns, and ctypes raises it from there, with its
type and traceback. A ctypes callback would print and drop one that came before its `try`, as Ctrl-C can.
"""

from numba import types

from vsbbo.native.kernel import address_of, call_address, float_of, kernel
from vsbbo.native.objective import RAISED_BITS
from vsbbo.solver.runtime.state import Clock

_take_lock = types.ExternalFunction("PyGILState_Ensure", types.int32())
_return_lock = types.ExternalFunction("PyGILState_Release", types.void(types.int32))
_check_signals = types.ExternalFunction("PyErr_CheckSignals", types.int32())
_pending_error = types.ExternalFunction("PyErr_Occurred", types.int64())
_call = types.ExternalFunction("PyObject_CallNoArgs", types.int64(types.int64))
_as_float = types.ExternalFunction("PyFloat_AsDouble", types.float64(types.int64))
_drop = types.ExternalFunction("Py_DecRef", types.void(types.int64))
_leave_python = types.ExternalFunction("PyEval_SaveThread", types.int64())
_rejoin_python = types.ExternalFunction("PyEval_RestoreThread", types.void(types.int64))


@kernel
def seconds_elapsed(clock: Clock) -> float:
    if clock.c_reader == 0:
        return _seconds_from_python(clock)
    call_address(clock.c_reader, (clock.system_clock, address_of(clock)))
    return clock.whole_seconds + 1e-9 * clock.nanoseconds - clock.started


@kernel
def _seconds_from_python(clock: Clock) -> float:
    seconds, lock = clock.elapsed, _take_lock()
    if _pending_error() == 0:  # nothing may be called while an exception is on its way
        returned = _call(clock.python_reader)
        if returned != 0:
            seconds = _as_float(returned) - clock.started
            _drop(returned)
    _return_lock(lock)
    return seconds


@kernel
def release_lock(in_python: int) -> int:
    """Other threads may use the interpreter while a compiled objective is minimised."""
    return 0 if in_python else _leave_python()


@kernel
def regain_lock(thread: int) -> None:
    if thread != 0:
        _rejoin_python(thread)


@kernel
def signal_handler_raised() -> bool:
    lock = _take_lock()
    raised = _check_signals() != 0
    _return_lock(lock)
    return raised


@kernel
def observer_raised(observer: int) -> bool:
    lock = _take_lock()
    returned = _call(observer)
    _drop(returned)
    _return_lock(lock)
    return returned == 0


def python_objective(_x: int, _n: int, _changed: int, _count: int, function: int) -> float:
    """The objective whose context is a Python function, which reads the gate's x and returns a float."""
    returned = _call(function)
    if returned == 0:
        return float_of(RAISED_BITS)
    value = _as_float(returned)
    _drop(returned)
    return value
