"""Small dense matrices."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Matrix, Vector

TINY = 1e-300  # a guard against dividing by 0


@kernel
def subtract_products(
    target: Vector, left: Matrix, i: int, right: Matrix, count: int, start: int, stop: int
) -> None:
    """target[j] −= Σ left[k, i] · right[k, j], over k < count, for start ≤ j < stop.

    Most of the model's time is spent here. Four rows at once share a pass, and `max` tells the compiler
    that no index is negative.
    """
    whole = count - count % 4
    for k in range(0, whole, 4):
        a, b, c, d = left[k, i], left[k + 1, i], left[k + 2, i], left[k + 3, i]
        p, q, r, s = right[k], right[k + 1], right[k + 2], right[k + 3]
        for j in range(max(start, 0), stop):
            target[j] = target[j] - a * p[j] - b * q[j] - c * r[j] - d * s[j]
    for k in range(whole, count):
        a, p = left[k, i], right[k]
        for j in range(max(start, 0), stop):
            target[j] -= a * p[j]


@kernel
def cholesky(matrix: Matrix, size: int) -> bool:
    """Overwrite the leading block's upper triangle with R, where RᵀR is the block. False if none exists."""
    for i in range(size):
        row = matrix[i]
        subtract_products(row, matrix, i, matrix, i, i, size)
        if not 0.0 < row[i] < math.inf:
            return False
        factor = 1.0 / math.sqrt(row[i])
        for j in range(i, size):
            row[j] *= factor
    return True


@kernel
def solve_transposed(factor: Matrix, size: int, vector: Vector) -> None:
    """vector ← R⁻ᵀ vector"""
    for k in range(size):
        vector[k] /= factor[k, k]
        for j in range(k + 1, size):
            vector[j] -= vector[k] * factor[k, j]


@kernel
def solve_upper(factor: Matrix, size: int, vector: Vector) -> None:
    """vector ← R⁻¹ vector"""
    for k in range(size - 1, -1, -1):
        row, total = factor[k], vector[k]
        for j in range(k + 1, size):
            total -= row[j] * vector[j]
        vector[k] = total / row[k]


@kernel
def jacobi_angle(matrix: Matrix, p: int, q: int) -> tuple[float, float]:
    """Cosine and sine of the rotation that clears entry (p, q) of a symmetric matrix."""
    theta = (matrix[q, q] - matrix[p, p]) / (2.0 * matrix[p, q])
    tangent = math.copysign(1.0, theta) / (abs(theta) + math.sqrt(theta * theta + 1.0))
    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
    return cosine, cosine * tangent


@kernel
def rotate_entries(vector: Vector, p: int, q: int, cosine: float, sine: float) -> None:
    vector[p], vector[q] = cosine * vector[p] - sine * vector[q], sine * vector[p] + cosine * vector[q]


@kernel
def rotate_rows(matrix: Matrix, p: int, q: int, cosine: float, sine: float) -> None:
    first, second = matrix[p], matrix[q]
    for i in range(len(first)):
        first[i], second[i] = cosine * first[i] - sine * second[i], sine * first[i] + cosine * second[i]
