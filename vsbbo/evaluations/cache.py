"""Values that cost nothing, since their points have been evaluated before."""

import math
from copy import copy
from typing import Self

from vsbbo.codec import Codec
from vsbbo.evaluations.record import NO_POINT, Evaluation
from vsbbo.native.struct import Vector
from vsbbo.solver.noise_test import RETRIES


class Cache:
    """Looks up points in the solver's coordinates, by what the objective would get. It keeps no point."""

    def __init__(self, codec: Codec | None) -> None:
        self._codec = codec
        self._evaluations: dict[bytes, Evaluation] = {}
        self._tries: dict[bytes, int] = {}  # of the points that were paid for

    def key(self, z: Vector) -> bytes:
        return _key_of(self._codec.decode(z) if self._codec else z)

    def add_known(self, x: Vector, f: float) -> None:
        """At a point in the user's units. The first value counts, even if it is a failure."""
        self._evaluations.setdefault(_key_of(x), Evaluation(NO_POINT, f))

    def add(self, evaluation: Evaluation) -> None:
        """Of the values paid for at one point, the lowest counts."""
        tries = self._tries.get(key := self.key(evaluation.x), 0)
        if not tries or evaluation.f < self._evaluations[key].f:
            self._evaluations[key] = evaluation._replace(x=NO_POINT)
        self._tries[key] = tries + 1

    def get(self, z: Vector) -> Evaluation | None:
        """None if the point must be evaluated: it is new, or has failed, but perhaps by chance."""
        key = self.key(z)
        return None if self._needs_retry(key) else self._evaluations.get(key)

    def take(self, z: Vector) -> Evaluation | None:
        """For this one time."""
        return self._evaluations.pop(self.key(z), None)

    def has_paid_for(self, count: float) -> bool:
        """Whether so many points have been evaluated, and none needs another try."""
        return len(self._tries) >= count and not any(map(self._needs_retry, self._tries))

    def copy(self) -> Self:
        twin = copy(self)
        twin._evaluations, twin._tries = self._evaluations.copy(), self._tries.copy()
        return twin

    def _needs_retry(self, key: bytes) -> bool:
        return 0 < self._tries.get(key, 0) <= RETRIES and self._evaluations[key].f == math.inf


def _key_of(x: Vector) -> bytes:
    return (x + 0.0).tobytes()  # −0 is 0
