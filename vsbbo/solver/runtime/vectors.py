"""Vector operations in place. They sum in a fixed order, so results are the same on every processor."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector


@kernel
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def fill(vector: Vector, value: float) -> None:
    for i in range(len(vector)):
        vector[i] = value


@kernel
def scale(vector: Vector, factor: float) -> None:
    for i in range(len(vector)):
        vector[i] *= factor


@kernel
def add_scaled(base: Vector, factor: float, vector: Vector, result: Vector) -> None:
    """result = base + factor · vector"""
    for i in range(len(base)):
        result[i] = base[i] + factor * vector[i]


@kernel
def accumulate(target: Vector, factor: float, vector: Vector) -> None:
    """target += factor · vector. Unlike `add_scaled` in place, it gets vector instructions."""
    for i in range(len(target)):
        target[i] += factor * vector[i]


@kernel
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def scaled_norm(vector: Vector, scales: Vector) -> float:
    """Equation (2)."""
    total = 0.0
    for i in range(len(vector)):
        ratio = vector[i] / scales[i]
        total += ratio * ratio
    return math.sqrt(total)


@kernel
def is_usable(direction: Vector) -> bool:
    return 0.0 < dot(direction, direction) < math.inf
