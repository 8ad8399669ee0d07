"""The coordinates that the search works in: free variables only, and all of a similar size."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vsbbo.native.struct import Vector
from vsbbo.solver import Box

# The solver's first steps are about 1 long, which suits a region about this wide.
_REGION_WIDTH = 8.0


@dataclass(frozen=True)
class SearchSpace:
    """The user's point is x[free] = origin + scale · z. Scales are powers of two, so no digit is lost."""

    user_bounds: Box
    free: NDArray[np.intp]
    origin: Vector
    scale: Vector
    bounds: Box  # in z
    region: Box  # in z: the finite part of the bounds where runs start

    @classmethod
    def of(cls, bounds: Box, region: Box) -> Self:
        free = np.flatnonzero(bounds[0] < bounds[1])
        width = (region[1] - region[0])[free]
        scale = np.exp2(np.round(np.log2(width / _REGION_WIDTH)))
        # The solver's steps are relative to |z|, and would leap over a narrow region far from zero.
        nearest = np.clip(0.0, *region)[free]
        origin = np.where(abs(nearest) > width, nearest, 0.0)

        def scaled(box: Box) -> Box:
            with np.errstate(over="ignore"):
                return (box[0][free] - origin) / scale, (box[1][free] - origin) / scale

        return cls(bounds, free, origin, scale, scaled(bounds), scaled(region))

    @property
    def n(self) -> int:
        return len(self.free)

    @cached_property
    def width(self) -> Vector:
        return self.region[1] - self.region[0]

    @cached_property
    def _is_only_scaled(self) -> bool:
        return not self.origin.any() and np.array_equal(self.scale * np.array(self.bounds), self.user_bounds)

    def to_x(self, z: Vector) -> Vector:
        if self._is_only_scaled:
            return self.scale * z
        lower, upper = self.user_bounds
        x = lower.copy()
        x[self.free] = self.origin + self.scale * z
        return np.minimum(np.maximum(x, lower), upper)  # The sum may round past a bound.

    def to_z(self, x: Vector) -> Vector:
        return (x[self.free] - self.origin) / self.scale

    def clip(self, z: Vector) -> Vector:
        return np.clip(z, *self.bounds)

    def distance(self, a: Vector, b: Vector) -> Vector:
        """From the point or points `a` to `b`, in widths of the region."""
        return np.linalg.norm((a - b) / self.width, axis=-1)
