"""Smooth functions of z that are 0 at z = 0 and positive elsewhere; a case moves that minimum."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vsbbo.benchmark.suites.case import Case, Function, generator, half_of, rotation
from vsbbo.native.struct import Vector


def ellipsoid(n: int, condition: float, rotated: bool = True) -> Function:
    matrix = np.geomspace(condition**-0.25, condition**0.25, n)[:, None] * (
        rotation(n, condition) if rotated else np.eye(n)
    )
    return lambda z: (y := matrix @ z) @ y


def rosenbrock(z: Vector) -> Any:
    valley = z[1:] - z[:-1] * (z[:-1] + 2)
    return 100 * valley @ valley + z[:-1] @ z[:-1]


def cubic_valley(z: Vector) -> Any:
    valley = z[1:] + 1 - (z[:-1] + 1) ** 3
    return 10 * valley @ valley + z @ z


def zakharov(z: Vector) -> Any:
    weighted = 0.5 * np.arange(1, len(z) + 1) @ z / len(z)
    return z @ z + weighted**2 + weighted**4


def trid(z: Vector) -> Any:
    return z @ z - z[1:] @ z[:-1]


def schwefel(z: Vector) -> Any:
    return (sums := z.cumsum()) @ sums


def _mixed(n: int, name: str, terms: Callable[[Vector], Vector]) -> Function:
    matrix = np.geomspace(0.5, 2, n)[:, None] * rotation(n, name)
    return lambda z: terms(matrix @ z).sum()


def logistic_loss(n: int) -> Function:
    rng = generator("logistic", n)
    matrix = rng.normal(size=(6 * n, n)) / np.sqrt(n)
    offsets = rng.normal(size=6 * n)
    chances, least = 1 / (1 + np.exp(-offsets)), np.logaddexp(0, offsets).sum()
    return lambda z: np.logaddexp(0, offsets + (y := 2 * matrix @ z)).sum() - chances @ y - least


FAMILIES: list[tuple[str, Callable[[int], Function]]] = [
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
SIZES = (2, 5, 10, 20)


def moved_case(name: str, fun: Function, n: int, rng: np.random.Generator) -> Case:
    """Each variable starts about 1 from the minimum."""
    best = rng.uniform(-2, 2, n)
    x0 = best + rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n)
    return Case(name, "", lambda x: fun(x - best), x0, 0.0)


def cases(half: str) -> Iterator[Case]:
    for name, make in half_of(FAMILIES, half):
        yield from (moved_case(name, make(n), n, generator(name, n)) for n in SIZES)
