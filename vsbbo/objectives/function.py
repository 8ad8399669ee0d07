"""Turn what a user wants minimised into an objective that the solver can call."""

import math
import reprlib
import struct
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from vsbbo.codec import Codec
from vsbbo.errors import InputError
from vsbbo.native.objective import OBJECTIVE_PROTOTYPE, RAISED_BITS, Compiled, reraise
from vsbbo.native.struct import Vector
from vsbbo.program.runner import Program, values_at

if TYPE_CHECKING:
    from vsbbo.solver import Objective

_RAISED = struct.pack("q", RAISED_BITS)


def prepare(fun: Any, args: Any, n: int) -> "Objective":
    """`fun(x, *args)` for n variables, on the native path if it is compiled."""
    args = args if isinstance(args, tuple) else (args,)  # as in SciPy
    if hasattr(fun, "native_objective"):
        return _checked_native(fun, args, n)
    if _is_instance(fun, "scipy._lib._ccallback", "LowLevelCallable"):
        from vsbbo.objectives.compiled.low_level import LowLevelObjective

        return LowLevelObjective(fun, args, n)
    if _is_instance(fun, "numba.core.ccallback", "CFunc"):
        from vsbbo.objectives.compiled.cfunc import as_jitted

        fun, args = as_jitted(fun, args, n)
    if _is_instance(fun, "numba.core.registry", "CPUDispatcher"):
        from vsbbo.native.compiler import numba_settings

        with numba_settings(DISABLE_JIT=0):  # That leaves a cfunc compiled, which then needs its adapter.
            from vsbbo.objectives.compiled.jitted import jitted_objective

            if (compiled := jitted_objective(fun, args)) is not None:
                return compiled
    if not callable(fun):
        raise InputError(f"The objective must be a function of x, not {reprlib.repr(fun)}.")
    return (lambda x: fun(x, *args)) if args else fun


def in_coordinates(objective: "Objective", codec: Codec | None) -> "Objective":
    """A prepared objective, or a program's `evaluate`, as a function of the solver's coordinates."""
    if codec is None:
        return objective
    if codec.variables and isinstance(objective, Compiled):
        raise InputError("A compiled objective takes no dict of variables. Give bounds and integrality.")
    function: Callable[[Any], Any] = as_function(objective)
    if isinstance(getattr(function, "__self__", function), Program):  # it writes an integer as one
        return lambda z: function(values_at(codec, z))
    return lambda z: function(codec.argument(z))


def as_function(objective: "Objective") -> Callable[[Vector], Any]:
    """A prepared objective as a Python function, for one thread."""
    return objective if callable(objective) else native_function(objective)


def native_function(objective: Compiled) -> Callable[[Vector], float]:
    """For one thread, with a workspace of its own. It runs without the interpreter's lock."""
    native = objective.native_objective()
    function = OBJECTIVE_PROTOTYPE(native.address)

    def call_native(x: Vector) -> float:
        x = np.ascontiguousarray(x, dtype=np.float64)
        value = function(x.ctypes.data, len(x), None, -1, native.context)
        if math.isnan(value) and struct.pack("d", value) == _RAISED:
            reraise(native, x)
        return value

    return call_native


def _is_instance(value: Any, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, there can be no instance."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _checked_native(fun: Any, args: tuple[Any, ...], n: int) -> "Objective":
    if args:
        raise InputError(f"{fun!r} takes no args.")
    if getattr(fun, "n", n) != n:
        raise InputError(f"{fun!r} takes {fun.n} variables, but the start has {n}.")
    return fun
