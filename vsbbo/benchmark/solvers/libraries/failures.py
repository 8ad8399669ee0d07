"""A finite value for a failed point, for solvers whose interpolation an infinite one would wreck."""

import math

import numpy as np

from vsbbo.benchmark.solvers.libraries.units import Function

_MARGIN = 10  # times the range of the values so far
_FIRST = 1e30  # before any value is known


def with_finite_failures(fun: Function) -> Function:
    lowest, highest = math.inf, -math.inf

    def finite(x: np.ndarray) -> float:
        nonlocal lowest, highest
        if math.isfinite(value := fun(x)):
            lowest, highest = min(lowest, value), max(highest, value)
            return value
        if highest < lowest:
            return _FIRST
        return highest + _MARGIN * (highest - lowest or abs(highest) or 1.0)

    return finite
