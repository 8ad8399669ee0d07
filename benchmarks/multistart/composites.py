"""Rugged landscapes with several global minima, on which the search for all minima was designed.

Each blends a few rotated functions about random centres, in the manner of the CEC suites, but with other
centres, scales and mixtures. All its global minima have the value 0.
"""

import math

import numba
import numpy as np
from scipy.stats import special_ortho_group

RASTRIGIN, GRIEWANK, WEIERSTRASS, RIPPLED_VALLEY = range(4)


@numba.njit(cache=True)
def _part(kind, z):
    total, product = 0.0, 1.0
    for i in range(len(z)):
        if kind == RASTRIGIN:
            total += z[i] ** 2 + 10 - 10 * math.cos(2 * math.pi * z[i])
        elif kind == GRIEWANK:
            total, product = total + z[i] ** 2 / 4000, product * math.cos(z[i] / math.sqrt(i + 1))
        elif kind == WEIERSTRASS:
            sine, weight = math.sin(math.pi * z[i]), 2.0
            for _ in range(12):
                total += weight * sine * sine
                sine, weight = sine * (3 - 4 * sine * sine), weight / 2  # of the triple angle
        else:
            valley = 100 * ((z[i] + 1) ** 2 - z[(i + 1) % len(z)] - 1) ** 2 + z[i] ** 2
            total += valley**2 / 4000 + 1 - math.cos(valley)
    return total + (1 - product)


@numba.njit(cache=True)
def composite(x, centres, matrices, kinds, widths, heights):
    n, weights, z = len(x), np.zeros(len(kinds)), np.empty(len(x))
    for k in range(len(kinds)):
        for i in range(n):
            weights[k] -= (x[i] - centres[k, i]) ** 2 / (2 * n * widths[k] ** 2)
        weights[k] = math.exp(weights[k])
    most, total = weights.max(), 0.0
    for k in range(len(kinds)):
        weights[k] *= 1.0 if weights[k] == most else 1 - most**10
        z[:] = 0.0
        for j in range(n):
            offset = x[j] - centres[k, j]
            for i in range(n):
                z[i] += matrices[k, j, i] * offset
        total += weights[k] * heights[k] * _part(kinds[k], z)
    return total / weights.sum()


def composite_arguments(n, count, seed):
    """The first is the centres."""
    rng = np.random.default_rng([n, count, seed])
    kinds = rng.permutation(np.resize([RASTRIGIN, GRIEWANK, WEIERSTRASS, RIPPLED_VALLEY], count))
    scales = np.array([0.5, 20, 0.3, 0.5])[kinds] * np.exp(rng.uniform(-1, 1, count))
    matrices = scales[:, None, None] * special_ortho_group.rvs(n, count, random_state=rng)
    corners = [_part(kind, matrix @ np.full(n, 5.0)) for kind, matrix in zip(kinds, matrices, strict=True)]
    return rng.uniform(-4, 4, (count, n)), matrices, kinds, rng.uniform(1, 2, count), 2000 / np.array(corners)
