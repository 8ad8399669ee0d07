"""The points of a line."""

from vsbbo.native.struct import Struct, Vector, struct
from vsbbo.solver.extensions.context import vectors
from vsbbo.solver.extensions.model.state import Fit

MOST_LINE_POINTS = 40  # a guard


@struct
class Samples(Struct):
    """All points of the line being minimised, by ascending position."""

    positions: Vector
    values: Vector
    count: int
    best: int
    curvature: float  # of the last parabola, or 0
    fit: Fit  # which gets each new point


def new_samples(fit: Fit) -> Samples:
    return Samples(fit=fit, **vectors(MOST_LINE_POINTS, "positions", "values"))
