"""An axis is one of Optuna's distributions. Samplers see it as the interval from 0 to 1."""

import math
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from vsbbo.runs.checks import is_number, is_whole

AxisValues = dict[str, Any]
"""A sampler's view of a candidate. A rule in n has an axis for each term, such as `memory.per_n`."""

_DIGITS = 3


def parameter_of(key: str) -> str:
    return key.removesuffix(".per_n").removesuffix(".plus")


def rounded(axis: BaseDistribution, value: Any) -> Any:
    """Short enough to read in a preset, unless the range is too narrow for that."""
    if not isinstance(axis, FloatDistribution):
        return value
    short = float(f"{value:.{_DIGITS}g}")
    return nearest_on(axis, short if abs(short - value) < 0.01 * (axis.high - axis.low) else value)


def nearest_on(axis: BaseDistribution, value: Any) -> Any:
    if isinstance(axis, FloatDistribution | IntDistribution):
        return min(max(value, axis.low), axis.high)
    return value


def widened(axis: BaseDistribution, value: Any) -> BaseDistribution | None:
    """The axis with room for the value. None if its kind cannot hold it, as a log scale cannot hold 0."""
    if isinstance(axis, CategoricalDistribution):
        return axis if value in axis.choices else None
    assert isinstance(axis, FloatDistribution | IntDistribution)
    if not (is_number(value) and math.isfinite(value)) or (axis.log and value <= 0):
        return None
    low, high = min(axis.low, value), max(axis.high, value)
    if isinstance(axis, FloatDistribution):
        return FloatDistribution(low, high, axis.log)
    return IntDistribution(int(low), int(high), axis.log) if is_whole(value) else None


def from_unit(axis: BaseDistribution, unit: float) -> Any:
    """The value at a place from 0 to 1 along an axis."""
    if isinstance(axis, CategoricalDistribution):
        return axis.choices[min(int(unit * len(axis.choices)), len(axis.choices) - 1)]
    assert isinstance(axis, FloatDistribution | IntDistribution)
    low, high = _ends(axis)
    scaled = low + float(unit) * (high - low)
    value = min(max(math.exp(scaled) if axis.log else scaled, axis.low), axis.high)
    return round(value) if isinstance(axis, IntDistribution) else value


def to_unit(axis: BaseDistribution, value: Any) -> float:
    if isinstance(axis, CategoricalDistribution):
        return (axis.choices.index(value) + 0.5) / len(axis.choices)
    assert isinstance(axis, FloatDistribution | IntDistribution)
    low, high = _ends(axis)
    return ((math.log(value) if axis.log else value) - low) / (high - low)


def _ends(axis: FloatDistribution | IntDistribution) -> tuple[float, float]:
    """On the axis' scale. A whole number stands for all that round to it."""
    margin = 0.5 * isinstance(axis, IntDistribution)
    low, high = axis.low - margin, axis.high + margin
    return (math.log(low), math.log(high)) if axis.log else (low, high)
