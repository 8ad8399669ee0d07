"""Evaluations that were made before a run, and are not made again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.cache import digest
from vsbbo.codec import Codec
from vsbbo.errors import InputError, warn
from vsbbo.evaluations.cells import numbers_in
from vsbbo.evaluations.sources import rereadable, sheets_in
from vsbbo.evaluations.table import Evaluations, table_of
from vsbbo.native.struct import Matrix, Vector
from vsbbo.solver import Box

KNOWN = "known.csv"  # in a result folder


@dataclass(frozen=True, eq=False)
class Known:
    """Distinct points within the bounds, best first, whatever their order was."""

    points: Matrix  # in the user's units
    values: Vector  # inf where the point failed
    codec: Codec | None
    files: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def identity(self) -> str:
        return f"{len(self)} points, {digest(self.points.tobytes(), self.values.tobytes())[:12]}"

    def table(self) -> Evaluations:
        return table_of(self.codec, self.points, self.values)

    def coordinates(self, row: int) -> Vector:
        return self.codec.encode(self.points[row]) if self.codec else self.points[row].copy()

    def recaller(self, reached: Callable[[Vector], Vector] = lambda z: z) -> "Recaller":
        """`reached` is what becomes of a point that a solver is told to start from."""
        values = dict(zip(map(point_key, self.points), self.values.tolist(), strict=True))
        recaller = Recaller(values, self.codec)
        for row, value in enumerate(self.values.tolist()):
            # The way to a logarithm and back may change the last digit.
            values.setdefault(recaller.key(reached(self.coordinates(row))), value)
        return recaller


@dataclass(frozen=True)
class Recaller:
    """Looks up points in the solver's coordinates, by what the objective would get."""

    values: dict[bytes, float]
    codec: Codec | None

    def key(self, z: Vector) -> bytes:
        return point_key(self.codec.decode(z) if self.codec else z)

    def __call__(self, z: Vector) -> float | None:
        return self.values.get(self.key(z))


def point_key(x: Vector) -> bytes:
    return (x + 0.0).tobytes()  # −0 is 0


def read_known(known: Any, codec: Codec | None, n: int | None, bounds: Box | None) -> Known | None:
    """None if there is no evaluation to use. `bounds` matter without a codec, and n may be left open."""
    if known is None:
        return None
    sheets = [sheet for sheet in sheets_in(rereadable(known), codec.names if codec else [], n) if sheet.rows]
    parts = [numbers_in(sheet, codec, n) for sheet in sheets]
    if not parts:
        return None
    if len({part.shape[1] for part in parts}) > 1:
        raise InputError("The parts of known differ in their number of variables.")
    rows = np.concatenate(parts) + 0.0
    lower, upper = codec.ends if codec else bounds or (-math.inf, math.inf)
    points = _onto(rows[:, :-1], lower, upper)
    is_inside = ((lower <= points) & (points <= upper)).all(axis=1)
    if outside := len(rows) - np.count_nonzero(is_inside):
        message = f"{outside:,} of the {len(rows):,} known points lie outside the bounds, and are not used."
        warn(message, UserWarning)
    if not np.isfinite(rows[:, -1]).any():
        warn("No known point has a value, so they all count as failed, and are not evaluated.", UserWarning)
    points, values = points[is_inside], rows[is_inside, -1]
    order = np.lexsort([*points.T, values])
    # Of several values at one point, the lowest counts, as it does in a run.
    order = order[np.sort(np.unique(points[order], axis=0, return_index=True)[1])]
    files = tuple(Path(sheet.source).resolve() for sheet in sheets if sheet.lines)
    return Known(points[order], values[order], codec, files) if len(order) else None


def _onto(points: Matrix, lower: Any, upper: Any) -> Matrix:
    """A spreadsheet keeps 15 digits, which can move a point on a bound just past it."""
    nearest = np.clip(points, lower, upper)
    return np.where(abs(nearest - points) <= 1e-14 * abs(points), nearest, points)
