"""Which variables are discrete."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsbbo.native.struct import Vector


class Lattice(NamedTuple):
    """Which variables are discrete.

    Attributes:
        spacing: A discrete variable takes the multiples of this, which is a power of two. A real one has 0.
        unordered: Whether its values are choices, of which each is a neighbour of every other.
    """

    spacing: Vector
    unordered: NDArray[np.bool_]

    def nearest(self, points: Vector) -> Vector:
        """With the discrete variables rounded.

        Args:
            points: A point, or one in each row.
        """
        step = np.where(self.spacing > 0, self.spacing, 1.0)
        return np.where(
            self.spacing > 0, np.rint(points / step) * step + 0.0, points
        )  # the sum turns −0 into 0
