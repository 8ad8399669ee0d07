"""Simulated annealing by moves of one coordinate, which cost little on a sparse problem."""

import math

import numpy as np
from numba import njit

from vsbbo.cutest.translation.circuit import Floats
from vsbbo.native.kernel import call_address

_COOLING = 1e-3  # the last temperature over the first
_LEAP_CHANCE = 0.3


@njit(error_model="numpy")
def anneal(address: int, context: int, start: Floats, temperature: float, sweeps: int, seed: int) -> Floats:
    """The last point of a walk on the native objective at `address`."""
    np.random.seed(seed)
    x, n = start.copy(), len(start)
    sizes = np.where(x != 0, np.abs(x), 1.0)
    steps = 0.1 * sizes
    changed = np.zeros(2, np.int64)  # the coordinate on trial, and the one before, which may have moved back
    arguments = (np.int64(x.ctypes.data), n, np.int64(changed.ctypes.data))
    value = call_address(address, (*arguments, -1, context))
    for _ in range(sweeps):
        for j in range(n):
            kept, leaps = x[j], np.random.random() < _LEAP_CHANCE
            scale = max(sizes[j], 1.0) * 10 ** np.random.uniform(-2, 1) if leaps else steps[j]
            x[j] += scale * np.random.standard_normal()
            changed[0], changed[1] = j, changed[0]
            trial = call_address(address, (*arguments, 2, context))
            accepted = trial < value - temperature * math.log(np.random.random())
            if accepted:
                value = trial
            else:
                x[j] = kept
            if not leaps:
                steps[j] = min(steps[j] * (1.3 if accepted else 0.8), 10 * max(sizes[j], 1.0))
        temperature *= _COOLING ** (1 / sweeps)
    return x
