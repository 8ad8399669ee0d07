"""Smooth functions of z that are 0 at z = 0 and positive elsewhere, for the noisy and the bounded suite."""

import numpy as np
from cases import generator, rotation


def ellipsoid(n, condition, rotated=True):
    matrix = np.geomspace(condition**-0.25, condition**0.25, n)[:, None] * (
        rotation(n, condition) if rotated else np.eye(n)
    )
    return lambda z: (y := matrix @ z) @ y


def rosenbrock(z):
    valley = z[1:] - z[:-1] * (z[:-1] + 2)
    return 100 * valley @ valley + z[:-1] @ z[:-1]


def cubic_valley(z):
    valley = z[1:] + 1 - (z[:-1] + 1) ** 3
    return 10 * valley @ valley + z @ z


def zakharov(z):
    weighted = 0.5 * np.arange(1, len(z) + 1) @ z / len(z)
    return z @ z + weighted**2 + weighted**4


def trid(z):
    return z @ z - z[1:] @ z[:-1]


def schwefel(z):
    return (sums := z.cumsum()) @ sums


def _mixed(n, name, terms):
    matrix = np.geomspace(0.5, 2, n)[:, None] * rotation(n, name)
    return lambda z: terms(matrix @ z).sum()


def logistic_loss(n):
    rng = generator("logistic", n)
    matrix = rng.normal(size=(6 * n, n)) / np.sqrt(n)
    offsets = rng.normal(size=6 * n)
    chances, least = 1 / (1 + np.exp(-offsets)), np.logaddexp(0, offsets).sum()
    return lambda z: np.logaddexp(0, offsets + (y := 2 * matrix @ z)).sum() - chances @ y - least


FAMILIES = [
    ("sphere", lambda n: lambda z: z @ z),
    ("axis-aligned ellipsoid", lambda n: ellipsoid(n, 30, rotated=False)),
    ("ellipsoid 1e3", lambda n: ellipsoid(n, 1e3)),
    ("ellipsoid 1e2", lambda n: ellipsoid(n, 1e2)),
    ("Rosenbrock", lambda n: rosenbrock),
    ("cubic valley", lambda n: cubic_valley),
    ("Trid", lambda n: trid),
    ("Schwefel 1.2", lambda n: schwefel),
    ("exponential", lambda n: _mixed(n, "exponential", lambda y: np.expm1(y) - y)),
    ("logistic loss", logistic_loss),
    ("quartic", lambda n: _mixed(n, "quartic", lambda y: y**4 + 0.1 * y * y)),
    ("Zakharov", lambda n: zakharov),
    ("Cauchy", lambda n: _mixed(n, "Cauchy", lambda y: np.log1p(y * y))),
    ("pseudo-Huber", lambda n: _mixed(n, "Huber", lambda y: np.sqrt(1 + 4 * y * y) - 1)),
]
