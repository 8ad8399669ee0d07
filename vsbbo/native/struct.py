"""Named groups of state that Python and compiled code share.

A struct is declared like a dataclass and laid out like a C struct. Compiled code receives one pointer to it,
so a call costs the same however much state travels along, and nothing is reference-counted.
"""

import ctypes
from dataclasses import dataclass
from struct import Struct as Packer
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class ArrayKind:
    dtype: str
    ndim: int


Vector = Annotated[NDArray[np.float64], ArrayKind("float64", 1)]
Matrix = Annotated[NDArray[np.float64], ArrayKind("float64", 2)]
Integers = Annotated[NDArray[np.int64], ArrayKind("int64", 1)]

WORD = 8  # bytes, of every number and pointer
_SCALARS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}


class Struct(ctypes.Structure):
    """Base of the classes decorated with `struct`. Numbers start at zero; other members must be given."""

    members: ClassVar[dict[str, tuple[Any, int]]]  # name -> (kind, offset)
    __hash__ = object.__hash__

    def __init__(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        return ctypes.addressof(self)

    @classmethod
    def within(cls, block: Integers, base: int, address: int) -> Self:
        """The struct at `address`, in a block that begins at `base` and holds its members too."""
        found = cls.from_buffer(block, address - base)  # type: ignore[arg-type]
        found.__dict__["_home"] = block, base
        return found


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
    """Writes a pointer into the struct. `__dict__` keeps the target alive and readable."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset
        self.array = (np.dtype(kind.dtype), kind.ndim) if isinstance(kind, ArrayKind) else None
        packer = Packer("q" * _words(kind))
        self.write, self.read = packer.pack_into, packer.unpack_from

    def __get__(self, owner: Struct | None, _: type) -> Any:
        if owner is None:
            return self
        known = owner.__dict__
        if self.name not in known:
            address, *shape = self.read(owner, self.offset)
            if not address:
                raise AttributeError(f"'{self.name}' has not been set.")
            block, base = known["_home"]
            known[self.name] = (
                np.ndarray(shape, self.array[0], block, address - base)
                if self.array
                else self.kind.within(block, base, address)
            )
        return known[self.name]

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
