"""Starts and bounds, as people write them."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from vsbbo.errors import InputError
from vsbbo.native.struct import Vector

_FORM = "Give one (low, high) pair for each variable, with None for an open end, or a scipy.optimize.Bounds."


def parse_start(x0: Any) -> Vector:
    """A new vector of floats. A scalar means one variable."""
    try:
        given = np.asarray(x0)
        start = np.array(given, dtype=np.float64, ndmin=1) if given.dtype.kind in "fiubO" else None
    except (TypeError, ValueError, OverflowError):
        start = None
    if start is None or x0 is None or start.size == 0:
        raise InputError(f"x0 must be a real number or a flat list of them, not {reprlib.repr(x0)}.")
    if start.ndim != 1:
        raise InputError(f"x0 must be flat, but its shape is {start.shape}. Pass numpy.ravel(x0).")
    if not np.isfinite(start).all():
        index = np.flatnonzero(~np.isfinite(start))[0]
        raise InputError(f"x0 must be finite, but x0[{index}] is {given.flat[index]}.")
    return start


def parse_bounds(bounds: Any, n: int | None = None) -> tuple[Vector, Vector]:
    """The lower and upper ends, infinite where open. Given n, a single pair holds for every variable."""
    if bounds is None and n is not None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    ends = np.array([_checked_pair(pair, index) for index, pair in enumerate(_pairs(bounds))])
    if n is not None and len(ends) not in (1, n):
        raise InputError(f"bounds has {len(ends)} pairs, but there are {n} variables. {_FORM}")
    lower, upper = np.broadcast_to(ends, (n or len(ends), 2)).T
    return lower.copy(), upper.copy()


def _pairs(bounds: Any) -> list[Any]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    pairs = _items(bounds)
    if not pairs:
        raise InputError(f"bounds cannot be {reprlib.repr(bounds)}. {_FORM}")
    is_one_pair = len(pairs) == 2 and not any(map(_items, pairs))
    return [pairs] if is_one_pair else pairs


def _items(collection: Any) -> list[Any]:
    """The items of an ordered collection; anything else has none."""
    if isinstance(collection, np.ndarray):
        collection = collection.tolist()
    if isinstance(collection, list | tuple):
        return list(collection)
    is_ordered = isinstance(collection, Iterable) and not isinstance(collection, str | bytes | Mapping | set)
    return list(collection) if is_ordered else []


def _checked_pair(pair: Any, index: int) -> tuple[float, float]:
    try:
        low, high = (None, None) if pair is None else _items(pair)
        low, high = _end(low, -math.inf), _end(high, math.inf)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"bounds[{index}] is {reprlib.repr(pair)}, not a pair of numbers. {_FORM}") from None
    if low > high:
        raise InputError(f"bounds[{index}] has its low end {low} above its high end {high}. {_FORM}")
    if not (low < math.inf and high > -math.inf):
        raise InputError(f"bounds[{index}] = ({low}, {high}) holds no number. {_FORM}")
    return low, high


def _end(end: Any, open_end: float) -> float:
    if end is None:
        return open_end
    return float(end.item() if isinstance(end, np.ndarray) else end)
