"""The one declaration of named variables: real, logarithmic, whole, or a choice."""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.config.scalars import unquoted
from vsbbo.errors import InputError, suggestion
from vsbbo.runs.checks import as_flag, is_number, is_whole

_KEYS = ("low", "high", "log", "integer", "choices", "start", "only_with")
_FORM = "Write [low, high], {low: 1, high: 100, log: true, integer: true} or {choices: [a, b]}."
_LARGEST_INTEGER = 2**53


@dataclass(frozen=True)
class Variable:
    """`choices` is empty for a number. `only_with` has another variable's name, and some of its choices."""

    name: str
    low: float = 0.0
    high: float = 0.0
    log: bool = False
    integer: bool = False
    choices: tuple[Any, ...] = ()
    start: Any = None
    has_start: bool = False
    only_with: tuple[str, tuple[Any, ...]] | None = None

    @property
    def middle(self) -> Any:
        if self.choices:
            return self.choices[0]
        middle = math.sqrt(self.low) * math.sqrt(self.high) if self.log else self.low / 2 + self.high / 2
        return min(max(round(middle), self.low), self.high) if self.integer else middle

    def holds(self, value: Any) -> bool:
        if self.choices:
            return is_among(value, self.choices)
        return is_number(value) and self.low <= value <= self.high and (is_whole(value) or not self.integer)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `parse_variable` reads back."""
        flags = {name: True for name in ("log", "integer") if getattr(self, name)}
        entry: dict[str, Any] = (
            {"choices": list(self.choices)} if self.choices else {"low": self.low, "high": self.high, **flags}
        )
        if self.has_start:
            entry["start"] = self.start
        if self.only_with:
            entry["only_with"] = {self.only_with[0]: list(self.only_with[1])}
        return entry


def is_among(value: Any, choices: Sequence[Any]) -> bool:
    """True is not 1 here."""
    return any(value == each and isinstance(value, bool) == isinstance(each, bool) for each in choices)


def parse_variable(name: Any, entry: Any) -> Variable:
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
        raise InputError(
            f"{name!r} is no name for a variable. Use letters, digits and _, and no digit first."
        )
    if isinstance(entry, list):
        entry = unquoted(entry)
    elif isinstance(entry, Mapping) and "choices" not in entry:
        entry = {key: value if key == "only_with" else unquoted(value) for key, value in entry.items()}
    if isinstance(entry, list | tuple) and len(entry) == 2 and all(map(is_number, entry)):
        entry = {"low": entry[0], "high": entry[1]}
    if not isinstance(entry, Mapping):
        raise InputError(f"{name} is declared as {entry!r}. {_FORM}")
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"{name} has the unknown key '{key}'. {suggestion(str(key), _KEYS)}")
    kind = _choice(name, entry) if "choices" in entry else _number(name, entry)
    start = _plain(entry.get("start"))
    if "start" in entry and not Variable(name, **kind).holds(start):
        what = "among its choices" if "choices" in kind else "a number of its kind within its range"
        raise InputError(f"The start of {name} must be {what}, not {start!r}.")
    if "start" in entry and "choices" not in kind:
        start = int(start) if kind["integer"] else float(start)
    return Variable(name, **kind, start=start, has_start="start" in entry, only_with=_condition(name, entry))


def check_condition(variable: Variable, declared: Mapping[str, Variable]) -> None:
    """That it names a choice of another variable, and leads into no circle."""
    met = [variable.name]
    while variable.only_with is not None:
        name, values = variable.only_with
        if name not in declared:
            raise InputError(f"only_with names '{name}', which is not declared. {suggestion(name, declared)}")
        if name in met:
            raise InputError(f"only_with goes round in a circle: {' → '.join([*met, name])}.")
        variable = declared[name]
        if not variable.choices:
            raise InputError(f"only_with needs a variable with choices, and {name} has none.")
        for value in values:
            if not variable.holds(value):
                raise InputError(f"only_with asks for {value!r}, which is not among the choices of {name}.")
        met.append(name)


def check_exact(name: str, low: float, high: float, remedy: str) -> None:
    """The search holds an integer as a float, and beyond 2⁵³ a float skips some. An end may be open."""
    for end in (low, high):
        if _LARGEST_INTEGER < abs(end) < math.inf or low >= _LARGEST_INTEGER or high <= -_LARGEST_INTEGER:
            raise InputError(
                f"{name} is an integer, so its bounds must lie within ±2**53 = ±{_LARGEST_INTEGER:,}, where "
                f"floating-point numbers hold every integer. {remedy}"
            )


def _number(name: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    low, high = entry.get("low"), entry.get("high")
    log, integer = (_flag(name, key, entry.get(key, False)) for key in ("log", "integer"))
    if low is None or high is None:
        raise InputError(f"{name} lacks '{'low' if low is None else 'high'}'. {_FORM}")
    if not (is_number(low) and is_number(high) and -math.inf < low < high < math.inf):
        raise InputError(f"{name} needs two finite numbers with low below high, not {low!r} and {high!r}.")
    if log and low <= 0:
        raise InputError(f"{name} has a log scale, so low must be above 0, not {low!r}.")
    if integer and not (is_whole(low) and is_whole(high)):
        raise InputError(f"{name} is an integer, so low and high must be whole, not {low!r} and {high!r}.")
    if integer:
        check_exact(
            name, low, high, "Narrow its range, or leave out 'integer' and round it in the objective."
        )
    elif max(-low, high) > sys.float_info.max or float(low) == float(high):
        raise InputError(f"{name} has a range that floating-point numbers cannot hold. Rescale it.")
    kind = int if integer else float
    return {"low": kind(low), "high": kind(high), "log": log, "integer": integer}


def _choice(name: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    for key in ("low", "high", "log", "integer"):
        if key in entry:
            raise InputError(f"{name} has both choices and {key}. Keep one of the two.")
    given = entry["choices"]
    choices = tuple(map(_plain, given)) if isinstance(given, list | tuple | np.ndarray | range) else ()
    if len(choices) < 2:
        raise InputError(f"The choices of {name} must be a list of two or more, not {given!r}.")
    for place, choice in enumerate(choices):
        if not (
            choice is None or isinstance(choice, str | bool) or (is_number(choice) and math.isfinite(choice))
        ):
            raise InputError(
                f"A choice of {name} must be text, a number, true, false or null, not {choice!r}."
            )
        if choice in choices[:place]:
            raise InputError(f"{name} has the choice {choice!r} twice.")
    return {"choices": choices}


def _condition(name: str, entry: Mapping[str, Any]) -> tuple[str, tuple[Any, ...]] | None:
    if (condition := entry.get("only_with")) is None:
        return None
    if not (isinstance(condition, Mapping) and len(condition) == 1) or [] in condition.values():
        raise InputError(f"only_with of {name} names one variable and its choice, as in {{rule: fifth}}.")
    ((other, values),) = condition.items()
    return str(other), tuple(map(_plain, values if isinstance(values, list | tuple) else [values]))


def _flag(name: str, key: str, value: Any) -> bool:
    flag = as_flag(value)
    if not isinstance(flag, bool | np.bool_):
        raise InputError(f"{key} of {name} must be true or false, not {value!r}.")
    return bool(flag)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
