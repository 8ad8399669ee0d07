"""The evaluations so far. A run is a pure function of their values, so they are its checkpoint."""

import hashlib
import math
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsbbo.native.struct import Vector
from vsbbo.solver import TRACE_DTYPE


@dataclass(frozen=True)
class Leg:
    """A stretch of evaluations that one solver asked for. Another solver cannot replay it."""

    solver_version: int
    parameters: dict[str, Any]  # as `Options.changes` gives them
    start: list[float]


@dataclass
class Record:
    values: list[float] = field(default_factory=list)  # inf where the point failed
    keys: list[int] = field(default_factory=list)  # of their points
    best_x: Vector | None = None
    best_f: float = math.inf
    leg: Leg | None = None  # the last one
    earlier: int = 0  # evaluations before it

    def begin(self, leg: Leg) -> None:
        self.leg, self.earlier = leg, len(self.values)

    def add(self, x: Vector, value: float) -> None:
        value = value if math.isfinite(value) else math.inf
        self.keys.append(point_key(x))
        self.values.append(value)
        if value < self.best_f:
            self.best_x, self.best_f = x, value

    def last_failures(self) -> int:
        """How many points have failed since one last worked."""
        return sum(1 for _ in takewhile(math.isinf, reversed(self.values)))

    def forget_failures(self, count: int) -> None:
        """Drop that many of the last failures."""
        kept = len(self.values) - min(count, self.last_failures())
        del self.values[kept:], self.keys[kept:]
        self.earlier = min(self.earlier, kept)

    def trace(self) -> NDArray[np.void]:
        """Every improvement. Times are not recorded."""
        lowest = np.minimum.accumulate([math.inf, *self.values])
        evals = np.flatnonzero(lowest[1:] < lowest[:-1]) + 1
        trace = np.zeros(len(evals), TRACE_DTYPE)
        trace["evals"], trace["f"] = evals, lowest[evals]
        return trace


def point_key(x: Vector) -> int:
    return int.from_bytes(hashlib.blake2b(x.tobytes(), digest_size=8).digest())
