"""The state of the models that bound what is left to gain."""

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct

# Guards that bound the memory and the own time:
MOST_MODELLED_VARIABLES = 60
PLANES_PER_VARIABLE, PLANES_PLUS = 4, 8


@struct
class Polyhedron(Struct):
    """The points y with normals[k] · y ≤ offsets[k], for k < count. The normals have length 1."""

    normals: Matrix
    offsets: Vector
    count: int
    nearest: Vector  # to the origin
    weights: Vector  # the multiplier of each row
    active: Integers  # the rows on which `nearest` lies
    size: int  # their number
    basis: Matrix  # orthonormal rows that span their normals
    triangle: Matrix  # column k holds the coordinates of the k-th such normal in that basis
    shares: Vector


@struct
class Planes(Struct):
    """Tangent planes of the objective, oldest first."""

    points: Matrix
    values: Vector
    gradients: Matrix
    count: int
    distances: Vector  # of the points from the current one, in reaches
    norms: Vector  # of the gradients, per reach
    depths: Vector  # below the current value, at the current point


def new_models(n: int) -> tuple[Polyhedron, Planes]:
    """Empty for n = 0."""
    planes = PLANES_PER_VARIABLE * n + PLANES_PLUS if n else 0
    rows = planes + 2 * n
    return (
        Polyhedron(
            normals=np.zeros((rows, n)),
            offsets=np.zeros(rows),
            nearest=np.zeros(n),
            weights=np.zeros(rows),
            active=np.zeros(n + 1, np.int64),
            basis=np.zeros((n + 1, n)),
            triangle=np.zeros((n + 1, n + 1)),
            shares=np.zeros(n),
        ),
        Planes(
            points=np.zeros((planes, n)),
            values=np.zeros(planes),
            gradients=np.zeros((planes, n)),
            distances=np.zeros(planes),
            norms=np.zeros(planes),
            depths=np.zeros(planes),
        ),
    )
