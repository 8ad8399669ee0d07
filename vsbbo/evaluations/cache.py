"""Values that cost nothing, since their points have been evaluated before."""

import math
from copy import copy
from typing import Self

from vsbbo.codec import Codec
from vsbbo.native.struct import Vector
from vsbbo.solver.noise_test import RETRIES


class Cache:
    """Looks up points in the solver's coordinates, by what the objective would get."""

    def __init__(self, codec: Codec | None) -> None:
        self._codec = codec
        self._values: dict[bytes, float] = {}
        self._tries: dict[bytes, int] = {}  # of the points that were paid for

    def key(self, z: Vector) -> bytes:
        return _key_of(self._codec.decode(z) if self._codec else z)

    def add_known(self, x: Vector, f: float) -> None:
        """At a point in the user's units. The first value counts, even if it is a failure."""
        self._values.setdefault(_key_of(x), f)

    def add(self, z: Vector, f: float) -> None:
        """Of the values paid for at one point, the lowest counts."""
        tries = self._tries.get(key := self.key(z), 0)
        self._values[key], self._tries[key] = min(f, self._values[key]) if tries else f, tries + 1

    def get(self, z: Vector) -> float | None:
        """None if the point must be evaluated: it is new, or has failed, but perhaps by chance."""
        key = self.key(z)
        return None if self._needs_retry(key) else self._values.get(key)

    def take(self, z: Vector) -> float | None:
        """Its value, for this one time."""
        return self._values.pop(self.key(z), None)

    def has_paid_for(self, count: float) -> bool:
        """Whether so many points have been evaluated, and none needs another try."""
        return len(self._tries) >= count and not any(map(self._needs_retry, self._tries))

    def copy(self) -> Self:
        twin = copy(self)
        twin._values, twin._tries = self._values.copy(), self._tries.copy()
        return twin

    def _needs_retry(self, key: bytes) -> bool:
        return 0 < self._tries.get(key, 0) <= RETRIES and self._values[key] == math.inf


def _key_of(x: Vector) -> bytes:
    return (x + 0.0).tobytes()  # −0 is 0
