"""Numba's type for a struct: a pointer, whose members compiled code reads and writes in place."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array

from vsbbo.native.struct import ArrayKind, Struct

_WORD = ir.IntType(64)
_NUMBERS = {float: types.float64, int: types.int64, bool: types.int64}


class StructPointer(types.Type):
    def __init__(self, cls: type[Struct]) -> None:
        self.cls, self.members = cls, cls.members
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


@lower_cast(StructPointer, StructPointer)
def _as_base(_context: Any, _builder: Any, _given: Any, _wanted: Any, pointer: Any) -> Any:
    return pointer
