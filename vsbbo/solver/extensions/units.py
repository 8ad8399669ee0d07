"""Guess the scale of each variable from the start and the bounds."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.state import ExtendedSearch

# A start within this factor of the typical one says nothing about its variable. Fitted.
LIKE_SIZE = 1.5
# A box this much wider than the start stands for no bounds at all. A convention.
LOOSE_BOX = 1e3
# The unit in any other box, relative to its width: about the spread of a uniform point.
SHARE_OF_BOX = 0.25


@kernel
def guess_units(search: ExtendedSearch) -> None:
    gate, x, units = search.gate, search.point.x, search.shape.units
    typical = _typical_size(x)
    for i in range(len(x)):
        size = abs(x[i]) if x[i] != 0.0 else typical
        units[i] = max(size / LIKE_SIZE, min(typical, size * LIKE_SIZE))
        width = gate.upper[i] - gate.lower[i]
        if 0.0 < width < LOOSE_BOX * max(abs(x[i]), 1.0):
            units[i] = SHARE_OF_BOX * width
        search.step.scales[i] = units[i]
        search.step.sizes[i] = search.restarts.first_sizes[i] = search.tune.first_step * units[i]


@kernel
def reach(search: ExtendedSearch, i: int) -> float:
    """A long step for variable i at the current point."""
    return max(abs(search.point.x[i]), search.shape.units[i])


@kernel
def _typical_size(x: Vector) -> float:
    """The geometric mean of the sizes that are not 0."""
    total, count = 0.0, 0
    for i in range(len(x)):
        if x[i] != 0.0:
            total += math.log(abs(x[i]))
            count += 1
    return math.exp(total / count) if count > 0 else 1.0
