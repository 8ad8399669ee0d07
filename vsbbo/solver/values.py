"""What a Python objective may return."""

import reprlib
from numbers import Real
from typing import Any

import numpy as np


def as_value(returned: Any) -> float:
    """The float in a real number or a one-element array; anything else is a TypeError."""
    if isinstance(returned, Real) and not isinstance(returned, bool):
        return float(returned)
    if hasattr(returned, "__array__"):
        if np.ma.is_masked(returned) and np.size(returned) == 1:
            return float("nan")
        array = np.asarray(returned)
        if array.size == 1 and array.dtype.kind in "fiu":
            return float(array.item())
        found = f"an array of shape {array.shape} and type {array.dtype}"
    elif returned is None:
        found = "None (is a return statement missing?)"
    else:
        found = f"the {type(returned).__name__} {reprlib.repr(returned)}"
    hint = " If these are residuals, give minimize loss='squares'." * _has_several(returned)
    raise TypeError(f"The objective must return one real number, but it returned {found}.{hint}")


def _has_several(returned: Any) -> bool:
    return isinstance(returned, list) or (isinstance(returned, np.ndarray) and returned.size > 1)
