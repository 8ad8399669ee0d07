"""A `numba.cfunc` as a jitted function of an array.

Its C entry point would print an exception and return 0, which could pass for a minimum. So its body is
compiled again, behind an entry point that reports exceptions.
"""

from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from vsbbo.errors import InputError
from vsbbo.native.compiler import numba_settings

_DOUBLES = types.CPointer(types.float64)


def as_jitted(cfunc: Any, args: tuple[Any, ...], n: int) -> tuple[Any, tuple[Any, ...]]:
    """The function, and the arguments that it takes after x."""
    declared = cfunc._sig.args
    length_first = len(declared) > 1 and isinstance(declared[0], types.Integer)
    point = declared[length_first] if declared else None
    rest = declared[1 + length_first :]
    if not (point == _DOUBLES or _is_vector(point) or (point == types.float64 and n == 1)):
        raise InputError(
            f"The cfunc {cfunc.__name__} has the signature {cfunc._sig}, which cannot take {n} numbers. "
            "Use float64(CPointer(float64), intc), or numba.njit."
        )
    if (
        point == _DOUBLES
        and not length_first
        and len(rest) > len(args)
        and isinstance(rest[0], types.Integer)
    ):
        args = (n, *args)
    if len(rest) == len(args) + 1 and rest[-1] == types.voidptr:
        args = (*args, np.uintp(0))
    if len(rest) != len(args):
        raise InputError(f"args does not fit the signature {cfunc._sig} of the cfunc {cfunc.__name__}.")
    for given, kind in zip(args, rest, strict=True):
        if isinstance(given, np.ndarray) and not _can_point_to(kind, given):
            raise InputError(f"The cfunc {cfunc.__name__} needs a contiguous array of the type in {kind}.")
    with numba_settings(DISABLE_JIT=0):  # It has no hold on a cfunc.
        return _jitted(cfunc, length_first), args


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.dtype == types.float64


def _can_point_to(kind: Any, array: np.ndarray) -> bool:
    if isinstance(kind, types.CPointer):
        return array.flags.forc and numba.from_dtype(array.dtype) == kind.dtype
    return array.flags.forc or kind != types.voidptr


@lru_cache(maxsize=128)
def _jitted(cfunc: Any, length_first: bool) -> Any:
    compiler = cfunc._compiler
    body = numba.jit(cfunc._sig, locals=compiler.locals, **compiler.targetoptions)(cfunc.__wrapped__)
    declared = types.Tuple(cfunc._sig.args)
    if length_first:
        return numba.njit(lambda x, *args: body(*_converted((len(x), x) + args, declared)))  # noqa: RUF005
    return numba.njit(lambda x, *args: body(*_converted((x,) + args, declared)))  # noqa: RUF005


@intrinsic
def _converted(_typing: Any, given: Any, reference: Any) -> Any:
    """The tuple in the declared types: an array becomes a pointer to its data, or its only element."""
    declared = reference.instance_type

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def convert(value: Any, source: Any, target: Any) -> Any:
            if not isinstance(source, types.Array) or isinstance(target, types.Array):
                return context.cast(builder, value, source, target)
            data = context.make_array(source)(context, builder, value).data
            if isinstance(target, types.Number):
                return context.cast(builder, builder.load(data), source.dtype, target)
            return builder.bitcast(data, context.get_value_type(target))

        items = [
            convert(builder.extract_value(values[0], i), given[i], declared[i]) for i in range(len(given))
        ]
        return impl_ret_borrowed(context, builder, declared, context.make_tuple(builder, declared, items))

    return declared(given, reference), generate
