"""Objectives of sums, products and quotients in a fixed order, so their bits are the same on every machine.

Pins and samples rest on these values, and samples on the source text too. Add functions; change none.
"""

import math
import zlib
from itertools import pairwise


def valley(x):
    total = 0.0
    for left, right in pairwise(x.tolist()):
        total += 100 * (right - left * left) * (right - left * left) + (1 - left) * (1 - left)
    return total


def ellipsoid(x):
    """Coupled, with weights that grow by half from one variable to the next."""
    total, partial, weight = 0.0, 0.0, 1.0
    for value in x.tolist():
        partial = 0.5 * partial + value - 1
        total += weight * partial * partial
        weight *= 1.5
    return total


def ripples(x):
    """A bowl with a local minimum near every point of whole numbers."""
    total = 0.0
    for value in x.tolist():
        wave = (value % 1) * (1 - value % 1)
        total += 0.1 * (value - 0.3) * (value - 0.3) + 40 * wave * wave
    return total


def kinks(x):
    total = 0.0
    for left, right in pairwise(x.tolist()):
        total += abs(left - 1) + 3 * abs(right - 0.5 * left)
    return total


def mixed_units(x):
    """The valley, with variables in units of 1000 and 0.001 by turns."""
    scaled = x.copy()
    scaled[::2] /= 1000
    scaled[1::2] *= 1000
    return valley(scaled)


def noisy(x):
    """Relative noise of 0.1%, which is a function of the point."""
    return (1 + valley(x)) * (1 + 1e-3 * (zlib.crc32(x.tobytes()) / 2**31 - 1))


def rounded(x):
    return float(f"{1 + ellipsoid(x):.5e}")


def holes(x):
    """It fails beyond a wall, and at every tenth point or so."""
    if x[0] < -1:
        return math.inf
    return math.nan if zlib.crc32(x.tobytes()) % 10 == 0 else valley(x)


def slope(x):
    return float(x[0] + 0.5 * x[-1])


def plateau(x):
    return max(ellipsoid(x), 2.0)


def four_wells(x):
    first, second = x.tolist()
    across, along = first * first + second - 11, first + second * second - 7
    return across * across + along * along + 0.1 * first


def saturation(x):
    """A fit in which only the quotient of the two variables counts, and which is not exact."""
    gain, half = x.tolist()
    total = 0.0
    for t in (1.0, 2.0, 3.0, 4.0):
        residual = gain * t / (half * half + 1) - t * t
        total += residual * residual
    return total
