"""The kinds of parameter, each with its check."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from vsbbo.errors import InputError, suggestion
from vsbbo.runs.checks import as_flag, is_number, is_whole

_LARGEST_COUNT = 10**15


@dataclass(frozen=True)
class Span:
    """The range that tuning searches."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Rule:
    """A count that depends on the dimension: min(⌊per_n · n⌋ + plus, max)."""

    per_n: float = 0
    plus: int = 0
    max: int | None = None

    def at(self, n: int) -> int:
        # The nudge keeps a product such as 0.29 · 100 from being rounded down to 28.
        count = math.floor(min(self.per_n * n, _LARGEST_COUNT) + 1e-9) + self.plus
        return count if self.max is None else min(count, self.max)

    def to_dict(self) -> dict[str, float]:
        optional = {"plus": self.plus or None, "max": self.max}
        return {"per_n": self.per_n} | {key: value for key, value in optional.items() if value is not None}


@dataclass(frozen=True)
class Parameter:
    name: str
    symbols: tuple[str, ...]  # the paper's symbol, then its ASCII spelling
    meaning: str
    default: Any
    _: KW_ONLY
    only_with: tuple[str, Any] | None = None  # it has no effect unless that parameter has that value
    not_with: tuple[tuple[str, Any], ...] = ()  # nor if one of these has its value

    @property
    def valid(self) -> str:
        """The valid values, in words."""
        raise NotImplementedError

    def checked(self, value: Any) -> Any:
        """`value` in its normal form, or an InputError."""
        raise NotImplementedError

    def at(self, value: Any, n: int) -> float:
        """The number that a checked value stands for in dimension n."""
        return value

    def refusal(self, value: Any) -> InputError:
        return InputError(f"{self.name} must be {self.valid}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Flag(Parameter):
    @property
    def valid(self) -> str:
        return "true or false"

    def checked(self, value: Any) -> bool:
        value = as_flag(value)
        if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
            raise self.refusal(value)
        return bool(value)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    choices: tuple[int, ...]

    @property
    def valid(self) -> str:
        return f"one of {', '.join(map(str, self.choices))}"

    def checked(self, value: Any) -> int:
        if not is_number(value) or value not in self.choices:
            raise self.refusal(value)
        return int(value)


@dataclass(frozen=True, kw_only=True)
class Real(Parameter):
    search: Span
    least: float = -math.inf
    above: float = -math.inf
    below: float = math.inf

    @property
    def valid(self) -> str:
        limits = {"≥": self.least, ">": self.above, "<": self.below}
        return "a number " + " and ".join(f"{sign} {x:g}" for sign, x in limits.items() if math.isfinite(x))

    def checked(self, value: Any) -> float:
        if not (is_number(value) and value >= self.least and self.above < value < self.below):
            raise self.refusal(value)
        return float(value)


@dataclass(frozen=True, kw_only=True)
class Count(Parameter):
    """A whole number or a `Rule`. A rule's result is moved into the valid range."""

    search: Span
    search_per_n: bool = False  # `search` is a range for a rule's per_n, not for the count
    least: int = 0
    most: float = _LARGEST_COUNT

    @property
    def valid(self) -> str:
        span = f"from {self.least} to {self.most}" if self.most < _LARGEST_COUNT else f"≥ {self.least}"
        return f"a whole number {span}{', inf,' if self.most == math.inf else ''} or a rule in n"

    def checked(self, value: Any) -> float | Rule:
        if isinstance(value, Rule):
            value = value.to_dict()
        if isinstance(value, Mapping):
            return self._checked_rule(value)
        if isinstance(value, str | float) and value in ("inf", math.inf) and self.most == math.inf:
            return math.inf
        if not (is_whole(value) and self.least <= value <= self.most):
            raise self.refusal(value)
        return int(value)

    def at(self, value: float | Rule, n: int) -> int:
        count = value.at(n) if isinstance(value, Rule) else value
        return int(min(max(count, self.least), self.most, _LARGEST_COUNT))

    def _checked_rule(self, rule: Mapping[str, Any]) -> Rule:
        keys = [field.name for field in fields(Rule)]
        for key in rule:
            if key not in keys:
                raise InputError(f"A rule for {self.name} has no key '{key}'. {suggestion(str(key), keys)}")
        per_n, plus, most = rule.get("per_n", 0), rule.get("plus", 0), rule.get("max")
        if not (
            rule
            and is_number(per_n)
            and 0 <= per_n < math.inf
            and is_whole(plus)
            and (per_n > 0 or plus >= self.least)
            and (most is None or (is_whole(most) and most >= self.least))
        ):
            raise InputError(
                f"A rule for {self.name} needs a number per_n ≥ 0 and whole numbers plus and max that allow "
                f"a count ≥ {self.least}, as in {{per_n: 0.1, plus: 2, max: 5}}; got {dict(rule)!r}."
            )
        return Rule(float(per_n), int(plus), None if most is None else int(most))


def field_types(parameters: Mapping[str, Parameter]) -> dict[str, type]:
    """How compiled code holds them."""
    return {name: float if isinstance(parameter, Real) else int for name, parameter in parameters.items()}


def by_name(*parameters: Parameter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}
