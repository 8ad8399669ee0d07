"""Named groups of state that Python and compiled code share.

A struct is declared like a dataclass and laid out like a C struct. Compiled code receives one pointer to it,
so a call costs the same however much state travels along, and nothing is reference-counted.
"""

import ctypes
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class ArrayKind:
    dtype: str
    ndim: int


Vector = Annotated[NDArray[np.float64], ArrayKind("float64", 1)]
Matrix = Annotated[NDArray[np.float64], ArrayKind("float64", 2)]
Integers = Annotated[NDArray[np.int64], ArrayKind("int64", 1)]

_SCALARS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}


class Struct(ctypes.Structure):
    """Base of the classes decorated with `struct`. Numbers start at zero; other members must be given."""

    members: ClassVar[dict[str, tuple[Any, int]]]  # name -> (kind, offset)

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        return ctypes.addressof(self)


S = TypeVar("S", bound=Struct)


def struct(cls: type[S]) -> type[S]:
    """Lay out the annotated fields: numbers in place, structs as pointers, arrays as pointer and shape."""
    kinds = {name: (get_args(hint) or [hint])[-1] for name, hint in cls.__annotations__.items()}
    fields: list[tuple[str, Any]] = []
    for name, kind in kinds.items():
        if kind in _SCALARS:
            fields.append((name, _SCALARS[kind]))
        else:
            words = 1 + kind.ndim if isinstance(kind, ArrayKind) else 1
            fields.append((f"_{name}", ctypes.c_int64 * words))
            setattr(cls, name, _Reference(name, kind))
    cls._fields_ = fields
    offsets = [getattr(cls, field).offset for field, _ in fields]
    cls.members = dict(zip(kinds, zip(kinds.values(), offsets, strict=True), strict=True))
    return cls


class _Reference:
    """Writes a pointer into the struct. `__dict__` keeps the target alive and readable."""

    def __init__(self, name: str, kind: Any) -> None:
        self.name, self.field = name, f"_{name}"
        self.array = (np.dtype(kind.dtype), kind.ndim, True) if isinstance(kind, ArrayKind) else None

    def __set__(self, owner: Struct, target: Any) -> None:
        if self.array is None:
            words = (ctypes.addressof(target),)
        elif (target.dtype, target.ndim, target.flags.c_contiguous) == self.array:
            words = (target.ctypes.data, *target.shape)
        else:
            raise TypeError(f"'{self.name}' must be a contiguous {self.array[1]}-d array of {self.array[0]}.")
        setattr(owner, self.field, words)
        owner.__dict__[self.name] = target
