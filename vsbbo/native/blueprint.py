"""Copies of linked structs, each in one block of memory.

A run has about a hundred arrays, and linking them one by one can take longer than solving a small problem.
"""

import ctypes
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np

from vsbbo.native.struct import WORD, ArrayKind, Struct

S = TypeVar("S", bound=Struct)
_ALIGNMENT = 4  # in words, for vector instructions
_MOST_VARIABLES = 200  # With more, a run takes far longer than its set-up, and a blueprint much memory.


def built(build: Callable[..., S], n: int, *terms: Hashable) -> S:
    """What `build(n, *terms)` gives for n variables. It must depend on nothing else."""
    return build(n, *terms) if n > _MOST_VARIABLES else _blueprint(build, n, *terms).copy()


@lru_cache(maxsize=256)
def _blueprint(build: Callable[..., S], *terms: Hashable) -> "Blueprint[S]":
    return Blueprint(build(*terms))


class Blueprint(Generic[S]):
    """It keeps only the words that are not 0. Members that the original lacks must be set in each copy."""

    def __init__(self, original: S) -> None:
        self._kind = type(original)
        self._size = 0
        self._parts: list[tuple[int, np.ndarray]] = []
        self._starts: dict[int, int] = {}  # by address, so that a struct with several owners is placed once
        pointers: list[int] = []
        self._place_struct(original, pointers)
        places = [(np.flatnonzero(words), start, words) for start, words in self._parts]
        self._places = np.concatenate([used + start for used, start, _ in places])
        self._words = np.concatenate([words[used] for used, _, words in places])
        self._is_pointer = np.isin(self._places, pointers).astype(np.int64)
        self._parts = []

    def copy(self) -> S:
        memory = np.zeros(self._size + _ALIGNMENT, np.int64)
        address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))
        skipped = -address // WORD % _ALIGNMENT
        block, address = memory[skipped:], address + WORD * skipped
        block[self._places] = self._words + address * self._is_pointer
        return self._kind.within(block, address, address)

    def _place(self, words: np.ndarray) -> int:
        start = self._size
        self._parts.append((start, words))
        self._size += len(words) + -len(words) % _ALIGNMENT
        return start

    def _place_struct(self, owner: Struct, pointers: list[int]) -> int:
        """Its pointers become offsets in the block."""
        if owner.address in self._starts:
            return self._starts[owner.address]
        words = np.frombuffer(bytes(owner), np.int64).copy()
        start = self._starts[owner.address] = self._place(words)
        for name, target in vars(owner).items():
            kind, offset = owner.members[name]
            is_array = isinstance(kind, ArrayKind)
            place = (
                self._place(target.reshape(-1).view(np.int64))
                if is_array
                else self._place_struct(target, pointers)
            )
            words[offset // WORD] = WORD * place
            pointers.append(start + offset // WORD)
        return start
