"""The evaluations so far. A run is a pure function of their values, so they are its checkpoint."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Vector
from vsbbo.runs.failures import Streak

_USUAL = (("batch", 1), ("known", None))


@dataclass(frozen=True)
class Leg:
    """A stretch of evaluations that one solver asked for. Another solver cannot replay it."""

    solver_version: int
    parameters: dict[str, Any]  # as `Options.changes` gives them
    start: list[float]
    batch: int = 1
    known: str | None = None  # the identity of the earlier evaluations that it drew on

    def to_dict(self) -> dict[str, Any]:
        """What it lacks is left out, as it was before there were such things."""
        return {key: each for key, each in asdict(self).items() if (key, each) not in _USUAL}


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

    @property
    def streak(self) -> Streak:
        return Streak(sum(1 for _ in takewhile(math.isinf, reversed(self.values))), self.best_x is not None)

    def forget_failures(self, count: int) -> None:
        """Drop that many of the last failures."""
        kept = len(self.values) - min(count, self.streak.length)
        del self.values[kept:], self.keys[kept:]
        self.earlier = min(self.earlier, kept)

    def improvements(self) -> tuple[Integers, Vector]:
        """How many evaluations each improvement took, and its value."""
        lowest = np.minimum.accumulate([math.inf, *self.values])
        evals = np.flatnonzero(lowest[1:] < lowest[:-1]) + 1
        return evals, lowest[evals]


class Diverged(BaseException):
    """The solver asked for another point than the one on record: it has changed, or it rounds otherwise."""


class Replay:
    """Hands known values back to a solver that runs again from its start.

    `keys` are those of the last points, or of all. One is enough, since paths that part do not meet again.
    """

    def __init__(self, values: Sequence[float], keys: Sequence[int]) -> None:
        self._values, self._keys = list(reversed(values)), list(keys)

    def __len__(self) -> int:
        """The values that are left."""
        return len(self._values)

    def answer(self, x: Vector) -> float:
        left = len(self._values)
        if left <= len(self._keys) and point_key(x) != self._keys[-left]:
            raise Diverged
        return self._values.pop()

    def answer_round(self, points: Matrix, batch: int) -> dict[int, float]:
        """The known values by row. Those of a round are on record in the order of their arrival."""
        rows, known = places_by(point_key, points), {}
        for place in range(len(self._values), max(len(self._values) - batch, 0), -1):
            if waiting := rows[self._keys[-place]]:
                known[waiting.pop()] = self._values.pop(place - 1)
                del self._keys[-place]
        if self._values and len(known) < len(points):
            raise Diverged
        return known


def places_by(
    key: Callable[[Vector], Hashable], points: Iterable[Vector]
) -> defaultdict[Hashable, list[int]]:
    """Where each point stands, last first: under noise, a round repeats points."""
    places = defaultdict(list)
    for place, point in reversed(list(enumerate(points))):
        places[key(point)].append(place)
    return places


def point_key(x: Vector) -> int:
    return int.from_bytes(hashlib.blake2b(x.tobytes(), digest_size=8).digest())
