"""A `numba.njit` function as a native objective.

The adapter is compiled once for each function and types of `args`. Their values travel in the context.
"""

import weakref
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from vsbbo.native.kernel import float_of
from vsbbo.native.objective import RAISED_BITS, NativeObjective

_VECTOR = types.float64[::1]
_SIGNATURE = types.float64(
    types.CPointer(types.float64), types.int64, types.voidptr, types.int64, types.int64
)


def jitted_objective(function: Any, args: tuple[Any, ...]) -> NativeObjective | None:
    """None if only a call from Python does the function justice, or would explain what is wrong with it."""
    try:
        kinds = numba.typeof(args)
    except (ValueError, TypeError, NumbaError):
        return None
    adapter = _adapter(function, kinds)
    if adapter is None:
        return None
    held = _HeldArguments(args, kinds)
    return NativeObjective(adapter.address, held.address, (adapter, held), lambda x: function(x, *args))


@lru_cache(maxsize=128)
def _adapter(function: Any, kinds: Any) -> Any:
    # Numba writes changes to a Python list or set back only when a call from Python returns.
    if function.targetoptions.get("forceobj") or any(kind.reflected for kind in kinds):
        return None

    def call(x: Any, n: int, _changed: Any, _count: int, context: int) -> float:
        point = numba.carray(x, n).copy()  # the function may keep or change its argument
        arguments = (point,) + _load(context, kinds)  # noqa: RUF005
        try:
            return function(*arguments)
        except Exception:
            return float_of(RAISED_BITS)

    try:
        typing = cpu_target.typing_context
        typing.refresh()
        signature = typing.resolve_function_type(numba.typeof(function), (_VECTOR, *kinds), {})
        if signature is None or not isinstance(signature.return_type, types.Float | types.Integer):
            return None
        return numba.cfunc(_SIGNATURE)(call)
    except (TypeError, NumbaError):
        return None


class _HeldArguments:
    """The arguments in Numba's own representation, for as long as this object lives."""

    def __init__(self, args: tuple[Any, ...], kinds: Any) -> None:
        self.address = 0
        if args:
            context = cpu_target.target_context
            self._args = args
            memory = np.empty(context.get_abi_sizeof(context.get_value_type(kinds)), np.uint8)
            self.address = memory.ctypes.data
            _hold(memory, args, True)
            weakref.finalize(self, _hold, memory, args, False).atexit = False


@numba.njit
def _hold(memory: Any, args: Any, keep: bool) -> None:
    if keep:
        _store(memory.ctypes.data, args)
    else:
        _release(memory.ctypes.data, args)


def _slot(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, context.get_value_type(kind).as_pointer())


@intrinsic
def _store(_typing: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, value, values[1])
        builder.store(values[1], _slot(context, builder, values[0], value))
        return context.get_dummy_value()

    return types.void(address, value), generate


@intrinsic
def _release(_typing: Any, address: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        context.nrt.decref(builder, like, builder.load(_slot(context, builder, values[0], like)))
        return context.get_dummy_value()

    return types.void(address, like), generate


@intrinsic
def _load(_typing: Any, address: Any, reference: Any) -> Any:
    kinds = reference.instance_type

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if len(kinds) == 0:
            return context.get_constant_undef(kinds)
        value = builder.load(_slot(context, builder, values[0], kinds))
        context.nrt.incref(builder, kinds, value)
        return value

    return kinds(address, reference), generate
