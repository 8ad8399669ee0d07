"""Write a value in one of Python's formats, so that a program with fixed columns reads it right."""

import math
import re
from typing import Any

from vsbbo.codec import value_text

_FORMAT = re.compile(r"((?:.?[<>=^])?[-+ ]?z?#?0?)(\d*)([,_]?)(?:\.(\d+))?(.*)")
_END_OF_MANTISSA = re.compile(r"(?<=\d)(?=[eE][-+]|\D*$)")
_LONG_EXPONENT = re.compile(r"[eE][-+]\d{3}")
_HUGE = 9e99  # stands for an open end
_SHARES = [math.sqrt(prime) % 1 for prime in (2, 3, 5, 7, 11, 13)]  # with digits in every place


def field_text(value: Any, spec: str = "") -> str:
    """It may be wider than `spec` asks. Raises ValueError if that does not suit the value."""
    if not (isinstance(value, float) and math.isfinite(value)):
        return format(value_text(value) if value is None or isinstance(value, bool) else value, spec)
    flags, _, grouping, digits, kind = _parts(spec)
    width, precision = width_of(spec), f".{digits}" if digits else ""
    text = format(value, spec)
    if len(text) > width > 0 and _LONG_EXPONENT.search(text):  # The last digit makes room for it.
        precision = f".{max(int(digits or (6 if kind else 17)) - 1, 0)}"
        text = format(value, f"{flags}{width}{grouping}{precision}{kind}")
    # Fortran would put a point of its own into a number that has none.
    for point in () if "." in text else (".0", "."):
        narrower = max(width - len(point), 0) or ""
        text = _END_OF_MANTISSA.sub(point, format(value, f"{flags}{narrower}{grouping}{precision}{kind}"), 1)
        if not len(text) > width > 0:
            break
    return text


def width_of(spec: str) -> int:
    """0 if it gives none."""
    return int(_parts(spec)[1] or 0)


def long_values(low: float, high: float, is_whole: bool) -> list[Any]:
    """Values of the range, among which is one with the longest text in any format."""
    low, high = (end if math.isfinite(end) else math.copysign(_HUGE, end) for end in (low, high))
    if is_whole:
        return [int(low), int(high)]
    between = [low * (1 - share) + high * share for share in _SHARES]
    sizes = [(1 + share) * 10.0**power for power in (-99, *range(-9, 18), 99) for share in _SHARES]
    inner = [value for value in (*between, *sizes, *(-size for size in sizes)) if low < value < high]
    return [low, high, *inner]


def _parts(spec: str) -> tuple[str, ...]:
    return _FORMAT.match(spec).groups("")  # type: ignore[union-attr]
