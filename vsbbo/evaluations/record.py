"""One evaluation of the objective."""

import hashlib
import math
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from vsbbo.native.struct import Matrix, Vector

SLOW_SECONDS = 1e-3  # Beside an evaluation that takes longer, it costs little to send and to store it whole.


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

    @property
    def reason(self) -> str:
        return self.failure["reason"] if self.failure else ""

    @property
    def details(self) -> dict[str, Any]:
        """What is known beyond the point and its value."""
        return {name: each for name, each in zip(self._fields[2:], self[2:], strict=True) if each is not None}

    def to_dict(self) -> dict[str, Any]:
        """For strict JSON."""
        value = self.value if math.isfinite(self.value) else str(self.value)
        return {"f": value, "x": self.x.tolist()} | self.details

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> Self:
        return cls(
            np.array(entry["x"], dtype=np.float64), float(entry["f"]), *map(entry.get, cls._fields[2:])
        )


class Stopwatch:
    """Started where an evaluation is made, just before it."""

    def __init__(self) -> None:
        self._began, self._clock = time.time(), time.perf_counter()

    def read(self) -> tuple[Any, ...]:
        """The fields of `Evaluation` from `began` on."""
        return self._began, time.perf_counter() - self._clock


@dataclass(frozen=True)
class Records:
    """Many evaluations, packed. Quick ones lose their details, which would cost more than they did."""

    rows: Matrix = field(default_factory=lambda: np.empty((0, 0)))  # each has `x`, and then `f`
    details: dict[int, dict[str, Any]] = field(default_factory=dict)  # by row

    @classmethod
    def of(cls, evaluations: Sequence[Evaluation]) -> Self:
        if not evaluations:
            return cls()
        rows = np.column_stack([[each.x for each in evaluations], [each.f for each in evaluations]])
        slow = (pair for pair in enumerate(evaluations) if (pair[1].seconds or math.inf) > SLOW_SECONDS)
        return cls(rows, {row: details for row, each in slow if (details := each.details)})

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Evaluation]:
        for place, row in enumerate(self.rows):
            yield Evaluation(row[:-1], float(row[-1]), **self.details.get(place, {}))

    def first(self, count: int) -> "Records":
        if count >= len(self):
            return self
        details = {row: each for row, each in self.details.items() if row < count}
        return Records(self.rows[:count].copy(), details)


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
