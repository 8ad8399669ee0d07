"""Functions whose minima are published, for the shipped multistart configs."""

import math

import numpy as np
from scipy.spatial.distance import pdist


def himmelblau(x):
    """Four minima, all of value 0."""
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def branin(x):
    """Three minima of value 0.397887 in [-5, 10] × [0, 15]."""
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * math.pi**2) + 5 * x[0] / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10


def shubert(x):
    """Hundreds of minima in [-10, 10]², of which 18 are global, at -186.7309."""
    return math.prod(sum(k * math.cos((k + 1) * value + k) for k in range(1, 6)) for value in x.tolist())


def lennard_jones(x):
    """The energy of a cluster of atoms, given x, y and z for each, in units of the pair's well depth."""
    with np.errstate(all="ignore"):
        attraction = pdist(x.reshape(-1, 3), "sqeuclidean") ** -3
        return 4 * float(attraction @ (attraction - 1))
