"""Non-smooth problems, each also rotated about its start.

The academic ones are from the collections of Lukšan and Vlček (2000) and of Haarala, Miettinen and Mäkelä
(2004). The minima of the fits come from linear programming.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import hilbert
from scipy.optimize import linprog

from vsbbo.benchmark.suites.case import Case, Function, generator, half_of, rotation
from vsbbo.native.struct import Matrix, Vector

Made = tuple[Function, Any, float]  # with the start and the minimum


def cb2(x: Vector) -> Any:
    return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))


def dem(x: Vector) -> Any:
    return max(5 * x[0] + x[1], -5 * x[0] + x[1], x @ x + 4 * x[1])


def ql(x: Vector) -> Any:
    return x @ x + 10 * max(0, -4 * x[0] - x[1] + 4, -x[0] - 2 * x[1] + 6)


def mifflin1(x: Vector) -> Any:
    return -x[0] + 20 * np.maximum(x @ x - 1, 0)


def mifflin2(x: Vector) -> Any:
    return -x[0] + 2 * (x @ x - 1) + 1.75 * abs(x @ x - 1)


def wolfe(x: Vector) -> Any:
    if x[0] >= abs(x[1]):
        return 5 * math.hypot(3 * x[0], 4 * x[1])
    return 9 * x[0] + 16 * abs(x[1]) - min(x[0], 0) ** 9


def rosen_suzuki(x: Vector) -> Any:
    a, b, c, d = x
    constraints = (
        x @ x + a - b + c - d - 8,
        x @ x + b * b + d * d - a - d - 10,
        a * a + b * b + c * c + 2 * a - b - d - 5,
    )
    return x @ x + c * c - 5 * a - 5 * b - 21 * c + 7 * d + 10 * max(0, *constraints)


def maxquad() -> Function:
    i, k = np.arange(1.0, 11), np.arange(1.0, 6)[:, None]
    upper = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1)
    matrices = (upper + upper.T) * np.sin(k)[:, :, None]
    matrices += (i / 10 * np.abs(np.sin(k)) + np.abs(matrices).sum(axis=2))[:, :, None] * np.eye(10)
    linear = np.exp(i / k) * np.sin(i * k)
    return lambda x: (matrices @ x @ x - linear @ x).max()


def chained_lq(x: Vector) -> Any:
    a, b = x[:-1], x[1:]
    return (np.maximum(a * a + b * b - 1, 0) - a - b).sum()


def _cb3_terms(x: Vector) -> Matrix:
    a, b = x[:-1], x[1:]
    return np.array([a**4 + b * b, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)])


def _crescent_terms(x: Vector) -> Matrix:
    a, b = x[:-1], x[1:]
    circle = a * a + (b - 1) ** 2
    return np.array([circle + b - 1, -circle + b + 1])


def brown(x: Vector) -> Any:
    a, b = np.abs(x[:-1]), np.abs(x[1:])
    return (a ** (b * b + 1) + b ** (a * a + 1)).sum()


def active_faces(x: Vector) -> Any:
    return math.log1p(max(abs(x.sum()), np.abs(x).max()))


def kinked_rosenbrock(x: Vector) -> Any:
    return (1 - x[0]) ** 2 + 8 * np.abs(x[1:] - x[:-1] ** 2).sum()


def _ramp(n: int) -> Vector:
    return np.arange(1.0, n + 1) * np.where(np.arange(n) < n // 2, 1, -1)


def _hilbert(n: int, reduce: Function) -> Made:
    matrix = hilbert(n)
    return lambda x: reduce(np.abs(matrix @ x)), np.ones(n), 0


def minimax_fit(matrix: Matrix, data: Vector) -> Made:
    rows, n = matrix.shape
    sides = np.c_[np.r_[matrix, -matrix], -np.ones(2 * rows)]
    best = linprog(np.eye(n + 1)[n], sides, np.r_[data, -data], bounds=(None, None)).x[:n]

    def misfit(x: Vector) -> Any:
        return np.abs(matrix @ x - data).max()

    return misfit, np.zeros(n), misfit(best)


def quantile_fit(matrix: Matrix, data: Vector, level: float = 0.5) -> Made:
    rows, n = matrix.shape
    costs = np.r_[np.zeros(n), np.full(rows, level), np.full(rows, 1 - level)]
    bounds = [(None, None)] * n + [(0, None)] * (2 * rows)
    best = linprog(costs, A_eq=np.c_[matrix, np.eye(rows), -np.eye(rows)], b_eq=data, bounds=bounds).x[:n]

    def misfit(x: Vector) -> Any:
        residuals = data - matrix @ x
        return np.maximum(level * residuals, (level - 1) * residuals).sum()

    return misfit, np.zeros(n), misfit(best)


def _polynomial(n: int, function: Callable[[Vector], Vector]) -> tuple[Matrix, Vector]:
    t = np.linspace(0, 1, 101)
    return np.vander(t, n, increasing=True), function(t)


def _regression(n: int, name: str) -> tuple[Matrix, Vector]:
    rng = generator(name, n)
    matrix = rng.normal(size=(4 * n + 10, n))
    return matrix, matrix @ rng.normal(size=n) + 0.3 * rng.standard_t(3, len(matrix))


# A name, the sizes, and how to make each.
FAMILIES: list[tuple[str, list[int], Callable[[int], Made]]] = [
    ("CB2", [2], lambda n: (cb2, [1, -0.1], 1.9522244939)),
    ("DEM", [2], lambda n: (dem, [1, 1], -3)),
    ("QL", [2], lambda n: (ql, [-1, 5], 7.2)),
    ("Wolfe", [2], lambda n: (wolfe, [3, 2], -8)),
    ("Mifflin 1", [2], lambda n: (mifflin1, [0.8, 0.6], -1)),
    ("Mifflin 2", [2], lambda n: (mifflin2, [-1, -1], -1)),
    ("Rosen-Suzuki", [4], lambda n: (rosen_suzuki, np.zeros(4), -44)),
    ("Maxquad", [10], lambda n: (maxquad(), np.ones(10), -0.8414083346)),
    ("Maxq", [5, 20], lambda n: (lambda x: (x * x).max(), _ramp(n), 0)),
    ("Maxl", [5, 20], lambda n: (lambda x: np.abs(x).max(), _ramp(n), 0)),
    ("Goffin", [6, 30], lambda n: (lambda x: n * x.max() - x.sum(), np.arange(n) - (n - 1) / 2, 0)),
    ("active faces", [6, 30], lambda n: (active_faces, np.ones(n), 0)),
    ("MXHILB", [4, 15], lambda n: _hilbert(n, np.max)),
    ("L1HILB", [4, 15], lambda n: _hilbert(n, np.sum)),
    ("chained LQ", [2, 10], lambda n: (chained_lq, np.full(n, -0.5), -(n - 1) * math.sqrt(2))),
    ("chained CB3 I", [2, 10], lambda n: (lambda x: _cb3_terms(x).max(0).sum(), np.full(n, 2), 2 * n - 2)),
    ("chained CB3 II", [3, 20], lambda n: (lambda x: _cb3_terms(x).sum(1).max(), np.full(n, 2), 2 * n - 2)),
    (
        "chained crescent I",
        [3, 20],
        lambda n: (lambda x: _crescent_terms(x).sum(1).max(), np.resize([-1.5, 2], n), 0),
    ),
    (
        "chained crescent II",
        [2, 8],
        lambda n: (lambda x: _crescent_terms(x).max(0).sum(), np.resize([-1.5, 2], n), 0),
    ),
    ("Brown 2", [3, 8], lambda n: (brown, np.resize([-1, 1], n), 0)),
    ("minimax polynomial", [3, 5], lambda n: minimax_fit(*_polynomial(n, lambda t: np.exp(2 * t)))),
    ("L1 polynomial", [3, 5], lambda n: quantile_fit(*_polynomial(n, lambda t: np.sqrt(t + 0.1)))),
    ("L1 regression", [4, 12, 25], lambda n: quantile_fit(*_regression(n, "L1"))),
    ("minimax regression", [4, 12, 25], lambda n: minimax_fit(*_regression(n, "minimax"))),
    ("kinked Rosenbrock", [2, 3], lambda n: (kinked_rosenbrock, np.resize([-1.2, 1], n), 0)),
    ("quantile regression", [3, 8], lambda n: quantile_fit(*_regression(n, "quantile"), level=0.9)),
]


def _rotated(fun: Function, x0: Vector, matrix: Matrix) -> Function:
    return lambda x: fun(x0 + matrix @ (x - x0))


def cases(half: str) -> Iterator[Case]:
    for name, sizes, make in half_of(FAMILIES, half):
        for n in sizes:
            fun, x0, least = make(n)
            x0 = np.array(x0, dtype=float)
            yield Case(name, "", fun, x0, least)
            yield Case(name, "rotated", _rotated(fun, x0, rotation(n, name)), x0, least)
