"""What kernels need beyond plain Numba: structs, calls through an address, and the bits of a float."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vsbbo.native.compiler import export, kernel
from vsbbo.native.pointer import StructPointer

__all__ = ["StructPointer", "address_of", "bits_of", "call_address", "export", "float_of", "kernel"]

_WORD = ir.IntType(64)


@intrinsic
def address_of(_typing: Any, owner: Any) -> Any:
    """Where a struct, or an array's data, lies."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = arguments[0]
        if isinstance(owner, types.Array):
            pointer = context.make_array(owner)(context, builder, pointer).data
        return builder.ptrtoint(pointer, _WORD)

    return types.int64(owner), generate


@intrinsic
def call_address(_typing: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address`, which takes the tuple's integers and returns a double."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = cgutils.unpack_tuple(builder, values[1])
        prototype = ir.FunctionType(ir.DoubleType(), [word.type for word in words])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), words)

    return types.float64(types.int64, types.unliteral(arguments)), generate


@intrinsic
def bits_of(_typing: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _c, builder, _s, values: builder.bitcast(values[0], _WORD)


@intrinsic
def float_of(_typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _c, builder, _s, v: builder.bitcast(v[0], ir.DoubleType())
