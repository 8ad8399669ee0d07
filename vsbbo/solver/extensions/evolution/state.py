"""The state of the evolution strategy."""

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct

# Guards that bound the memory and the own time:
MOST_EVOLVING_VARIABLES = 100
LARGEST_POPULATION = 256


@struct
class Evolution(Struct):
    """Points are drawn as mean + sigma · Σ zᵢ · basis[i], with z standard normal."""

    mean: Vector
    sigma: float
    basis: Matrix
    path: Vector  # a moving sum of the chosen z
    path_move: Vector
    draws: Matrix
    moves: Matrix
    values: Vector
    order: Integers
    weights: Vector  # by rank; those of the worse half are negative
    mass: float  # the effective number of parents
    size: int
    uses: int


def new_evolution(n: int, size: int) -> Evolution:
    return Evolution(
        mean=np.zeros(n),
        basis=np.zeros((n, n)),
        path=np.zeros(n),
        path_move=np.zeros(n),
        draws=np.zeros((size, n)),
        moves=np.zeros((size, n)),
        values=np.zeros(size),
        order=np.zeros(size, np.int64),
        weights=np.zeros(size),
    )
