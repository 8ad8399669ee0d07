"""Small dense matrices."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Matrix, Vector


@kernel
def cholesky(matrix: Matrix, size: int) -> bool:
    """Overwrite the leading block's upper triangle with R, where RᵀR is the block. False if none exists."""
    for k in range(size):
        pivot = matrix[k]
        if not 0.0 < pivot[k] < math.inf:
            return False
        factor = 1.0 / math.sqrt(pivot[k])
        for j in range(k, size):
            pivot[j] *= factor
        for i in range(k + 1, size):
            _subtract(matrix[i], pivot[i], pivot, i, size)
    return True


@kernel
def solve_transposed(factor: Matrix, size: int, vector: Vector) -> None:
    """vector ← R⁻ᵀ vector"""
    for k in range(size):
        vector[k] /= factor[k, k]
        _subtract(vector, vector[k], factor[k], k + 1, size)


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


@kernel
def _subtract(target: Vector, factor: float, source: Vector, start: int, stop: int) -> None:
    # Once the compiler sees that no index is negative, it uses vector instructions.
    for j in range(max(start, 0), stop):
        target[j] -= factor * source[j]
