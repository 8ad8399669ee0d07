"""What kernels need beyond plain Numba: structs, calls through an address, and the bits of a float."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array

from vsbbo.native.compiler import export, kernel
from vsbbo.native.struct import ArrayKind, Struct

__all__ = ["StructPointer", "address_of", "bits_of", "call_address", "export", "float_of", "kernel"]

_WORD = ir.IntType(64)
_NUMBERS = {float: types.float64, int: types.int64, bool: types.int64}


class StructPointer(types.Type):
    def __init__(self, cls: type[Struct]) -> None:
        self.members = cls.members
        super().__init__(f"{cls.__module__}.{cls.__name__}*")


@register_model(StructPointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer_type: StructPointer) -> None:
        super().__init__(manager, pointer_type, cgutils.voidptr_t)


def _member_type(kind: Any) -> types.Type:
    if isinstance(kind, ArrayKind):
        return types.Array(getattr(types, kind.dtype), kind.ndim, "C")
    return _NUMBERS.get(kind) or StructPointer(kind)


@infer_getattr
class _Members(AttributeTemplate):
    key = StructPointer

    def generic_resolve(self, owner: StructPointer, name: str) -> types.Type | None:
        return _member_type(owner.members[name][0]) if name in owner.members else None


def _slot(builder: Any, pointer: Any, offset: int, value_type: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [_WORD(offset)], inbounds=True), value_type.as_pointer())


@lower_getattr_generic(StructPointer)
def _get_member(context: Any, builder: Any, owner: StructPointer, pointer: Any, name: str) -> Any:
    kind, offset = owner.members[name]
    member = _member_type(kind)
    if not isinstance(kind, ArrayKind):
        return builder.load(_slot(builder, pointer, offset, context.get_value_type(member)))
    array = context.make_array(member)(context, builder)
    data = builder.load(_slot(builder, pointer, offset, array.data.type))
    shape = [builder.load(_slot(builder, pointer, offset + 8 * (1 + k), _WORD)) for k in range(kind.ndim)]
    strides = [*(builder.mul(length, _WORD(8)) for length in shape[1:]), _WORD(8)]
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructPointer)
def _set_member(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (owner, given), (pointer, value) = signature.args, arguments
    kind, offset = owner.members[name]
    value = context.cast(builder, value, given, _NUMBERS[kind])
    builder.store(value, _slot(builder, pointer, offset, value.type))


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
