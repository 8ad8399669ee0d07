"""The compiled side of `wrapper`: one objective that wraps another."""

import math
from typing import Any

import numpy as np
from numba import types

from vsbbo.benchmark.features.state import Features, Frame
from vsbbo.native.kernel import StructPointer, address_of, call_address, export, kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.runtime.gate import end
from vsbbo.solver.runtime.host import seconds_elapsed
from vsbbo.solver.runtime.random import normal
from vsbbo.solver.runtime.records import trace_improvement


def objective(y: Any, n: int, changed: Any, count: int, features: Features) -> float:
    """A `NativeObjective`, so y and `changed` are C pointers."""
    frame = features.frame
    x, units = frame.x, frame.units
    if count >= 0 and len(frame.first) == 0:
        for k in range(count):
            x[changed[k]] = units[changed[k]] * y[changed[k]]
    else:
        for i in range(n):
            x[i] = units[i] * y[i]
        _rotate(frame)
        count = -1
    value = call_address(features.function, (address_of(x), n, changed, count, features.context))
    if not math.isfinite(value):
        return value
    _score(features, value)
    return _distorted(features, value)


@kernel
def _rotate(frame: Frame) -> None:
    x, origin = frame.x, frame.origin
    first, second, cosines, sines = frame.first, frame.second, frame.cosines, frame.sines
    if len(first) == 0:
        return
    for i in range(len(x)):
        x[i] -= origin[i]
    for k in range(len(first)):
        a, b = x[first[k]], x[second[k]]
        x[first[k]] = cosines[k] * a - sines[k] * b
        x[second[k]] = sines[k] * a + cosines[k] * b
    for i in range(len(x)):
        x[i] += origin[i]


@kernel
def _score(features: Features, value: float) -> None:
    if value < features.best_f:
        gate = features.gate
        features.best_f = value
        # The gate counts this evaluation once it has the value.
        trace_improvement(features.trace, gate.evals + 1, value, seconds_elapsed(gate.clock))
        if value <= features.target:
            end(gate, Ending.TARGET)


@kernel
def _distorted(features: Features, value: float) -> float:
    if features.noise > 0:
        value *= 1 + features.noise * normal(features.random)
    if features.absolute_noise > 0:
        value += features.absolute_noise * normal(features.random)
    value *= features.scale_values
    return _rounded(value, features.digits) if features.digits > 0 else value


@kernel
def _rounded(value: float, digits: int) -> float:
    places = digits - 1 - np.floor(math.log10(abs(value)))
    # A positive power of ten is exact up to 1e22, so the result is the number that a program would print.
    power = math.pow(10.0, abs(places))
    rounded = np.rint(value * power) / power if places > 0 else np.rint(value / power) * power
    return rounded if math.isfinite(rounded) else value


def compile_entry_point() -> Any:
    vector, indices = types.CPointer(types.float64), types.CPointer(types.int64)
    return export(
        types.float64(vector, types.int64, indices, types.int64, StructPointer(Features)), objective
    )
