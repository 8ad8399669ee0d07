"""One evaluation of the objective."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from vsbbo.native.struct import Vector


class Evaluation(NamedTuple):
    """What is not known is None: an `Optimizer` is told no times, and a NaN comes with no reason."""

    x: Vector  # in the solver's coordinates
    value: float  # as the objective returned it
    failure: dict[str, str] | None = None  # its `reason`, and for a program what else `Failure` has
    began: float | None = None  # in seconds since 1970
    seconds: float | None = None

    @property
    def f(self) -> float:
        """The value as the solver sees it: inf for a failure."""
        return self.value if math.isfinite(self.value) else math.inf

    def to_dict(self) -> dict[str, Any]:
        """For strict JSON."""
        further = {
            name: each for name, each in zip(self._fields[2:], self[2:], strict=True) if each is not None
        }
        return {
            "f": self.value if math.isfinite(self.value) else str(self.value),
            "x": self.x.tolist(),
        } | further

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Self:
        return cls(
            np.array(entry["x"], dtype=np.float64), float(entry["f"]), *map(entry.get, cls._fields[2:])
        )


def digest_of(x: Vector) -> int:
    """Stands for a point that is not kept. Pickles hold these."""
    return int.from_bytes(hashlib.blake2b(x.tobytes(), digest_size=8).digest())


def places_by(
    key: Callable[[Vector], Hashable], points: Iterable[Vector]
) -> defaultdict[Hashable, list[int]]:
    """Where each point stands, last first: under noise, a round repeats points."""
    places = defaultdict(list)
    for place, point in reversed(list(enumerate(points))):
        places[key(point)].append(place)
    return places
