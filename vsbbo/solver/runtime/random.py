"""Random numbers from explicit state, by SplitMix64."""

import math

import numpy as np

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.runtime.state import Random

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def scramble(word: int) -> int:
    bits = np.uint64(np.int64(word))
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))


@kernel
def uniform(random: Random) -> float:
    """From [0, 1)."""
    # Unsigned, because signed overflow is undefined in compiled code.
    random.state = int(np.int64(np.uint64(np.int64(random.state)) + GOLDEN))
    return (scramble(random.state) & (2**53 - 1)) / 2.0**53


@kernel
def normal(random: Random) -> float:
    """By the Box–Muller transform."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(random)))
    return radius * math.cos(2.0 * math.pi * uniform(random))


@kernel
def fill_normal(random: Random, vector: Vector) -> None:
    """By Marsaglia's polar method, which gives two at a time and needs no cosine."""
    for i in range(0, len(vector), 2):
        u = v = square = 0.0
        while not 0.0 < square < 1.0:
            u, v = 2.0 * uniform(random) - 1.0, 2.0 * uniform(random) - 1.0
            square = u * u + v * v
        factor = math.sqrt(-2.0 * math.log(square) / square)
        vector[min(i + 1, len(vector) - 1)], vector[i] = v * factor, u * factor
