"""Named groups of state that Python and compiled code share.

A struct is declared like a dataclass and laid out like a C struct. Compiled code receives one pointer to it,
so a call costs the same however much state travels along, and nothing is reference-counted.
"""

import ctypes
from dataclasses import dataclass
from struct import Struct as Packer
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
    """Lay out the annotated fields: numbers in place, structs as pointers, arrays as pointer and shape.

    A subclass adds its fields after those of its base, and may narrow an inherited struct to a subclass.
    """
    declared = {name: (get_args(hint) or [hint])[-1] for name, hint in cls.__annotations__.items()}
    inherited = {
        name: (declared.get(name, kind), offset)
        for name, (kind, offset) in getattr(cls, "members", {}).items()
    }
    kinds = {name: kind for name, kind in declared.items() if name not in inherited}
    fields: list[tuple[str, Any]] = [
        (name, _SCALARS[kind]) if kind in _SCALARS else (f"_{name}", ctypes.c_int64 * _words(kind))
        for name, kind in kinds.items()
    ]
    cls._fields_ = fields
    offsets = [getattr(cls, field).offset for field, _ in fields]
    cls.members = inherited | dict(zip(kinds, zip(kinds.values(), offsets, strict=True), strict=True))
    for name, (kind, offset) in cls.members.items():
        if kind not in _SCALARS:
            setattr(cls, name, _Reference(name, kind, offset))
    return cls


class _Reference:
    """Writes a pointer into the struct. `__dict__` keeps the target alive and readable.

    A run sets about a hundred of them, which can take longer than solving a small problem.
    """

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.offset = name, offset
        self.array = (np.dtype(kind.dtype), kind.ndim) if isinstance(kind, ArrayKind) else None
        self.write = Packer("q" * _words(kind)).pack_into

    def __set__(self, owner: Struct, target: Any) -> None:
        if self.array is None:
            self.write(owner, self.offset, ctypes.addressof(target))
        elif (target.dtype, target.ndim) == self.array:
            # This refuses an array that is read-only or not contiguous.
            address = ctypes.addressof(ctypes.c_char.from_buffer(target)) if target.size else 0
            self.write(owner, self.offset, address, *target.shape)
        else:
            raise TypeError(f"'{self.name}' must be a {self.array[1]}-d array of {self.array[0]}.")
        owner.__dict__[self.name] = target


def _words(kind: Any) -> int:
    return 1 + kind.ndim if isinstance(kind, ArrayKind) else 1
