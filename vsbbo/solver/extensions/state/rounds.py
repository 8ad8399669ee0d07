"""The state of a descent in rounds."""

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct

# Guards that bound the memory and the own time:
MOST_DENSE_VARIABLES = 200  # with more, the metric is that of limited-memory BFGS
MOST_POSITIONS = 19  # on a line: one for each of its powers

# What a stencil measures.
SLOPES, BENDS, HESSIAN = 1, 2, 3


@struct
class Stencil(Struct):
    """Differences about a centre. Its vectors have an entry for every variable."""

    movable: Integers
    order: int  # SLOPES, BENDS or HESSIAN
    least_order: int
    widths: Vector
    centre: Vector
    centre_f: float
    gradient: Vector
    bends: Vector  # second derivatives
    rises: Vector  # over the first step of each variable
    has_failed: bool  # some point had no value


@struct
class Metric(Struct):
    """A positive definite estimate of the Hessian, over the movable variables."""

    scales: Vector
    is_known: bool
    hessian: Matrix  # empty with too many variables
    factor: Matrix
    axes: Matrix
    free: Integers  # the rows of those that no bound holds
    work: Vector
    product: Vector


@struct
class Stride(Struct):
    """The line from the current point along which the next round searches."""

    base: Vector
    base_f: float
    gradient: Vector  # at the base
    is_exact: bool  # it was measured there
    direction: Vector
    has_direction: bool
    slope: float
    guess: float  # the position at which a stencil is ventured
    radius: float  # of a step, in reaches
    length: float  # of the last step that gained, in reaches
    positions: Vector
    misses: int  # lines in a row without gain
    setbacks: int  # lines whose guess was far too long
    remedies: int  # tried since the last gain


def new_round_state(n: int, movable: int) -> tuple[Stencil, Metric, Stride]:
    def vectors(*names: str) -> dict[str, Vector]:
        return dict(zip(names, np.zeros((len(names), n)), strict=True))

    size = movable if movable <= MOST_DENSE_VARIABLES else 0
    hessian, factor, axes = np.zeros((3, size, size))
    return (
        Stencil(
            movable=np.zeros(movable, np.int64), **vectors("widths", "centre", "gradient", "bends", "rises")
        ),
        Metric(
            hessian=hessian,
            factor=factor,
            axes=axes,
            free=np.zeros(size, np.int64),
            **vectors("scales", "work", "product"),
        ),
        Stride(positions=np.zeros(MOST_POSITIONS), **vectors("base", "gradient", "direction")),
    )
