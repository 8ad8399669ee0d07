"""How a config states the protocol: the types of its keys `max_evals`, `max_time` and `tolerance`."""

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from vsbbo.benchmark.protocol import PAPER_BUDGET, Budget
from vsbbo.config.scalars import unquoted
from vsbbo.errors import suggestion
from vsbbo.runs.checks import is_number, none_if_infinite

MAX_COEFFICIENT = 1e15
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?"
_TERM = re.compile(rf"(?P<factor>{_NUMBER})?(?:[*·]?(?P<n>n)(?P<squared>\^2|\*\*2|²)?)?")
_BUDGET_FORMS = "Give a count such as 5000, a rule such as 100n or 2n^2 + 1000n + 5000, or 'paper'."


def parse_budget(value: object) -> Budget:
    """Read a count, a polynomial in n, a mapping of its coefficients, or 'paper'. Nothing is evaluated."""
    if isinstance(value, Budget):
        return value
    # As in `minimize`, infinity sets no limit of the user's own.
    if none_if_infinite(value) is None or value == "paper":
        return PAPER_BUDGET
    if isinstance(value, str):
        return _checked_budget(_coefficients(value))
    if isinstance(value, dict):
        return _checked_budget(unquoted(value))
    if is_number(value) and value >= 1 and value % 1 == 0:
        return _checked_budget({"plus": value})
    raise ValueError(f"{value!r} is not a budget. {_BUDGET_FORMS}")


def _coefficients(rule: str) -> dict[str, float]:
    coefficients: dict[str, float] = {}
    for text in rule.lower().replace("e+", "e").split("+"):
        term = _TERM.fullmatch(re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", text))
        if term is None or not term[0]:
            raise ValueError(f"'{rule}' is not a budget. {_BUDGET_FORMS}")
        name = "per_n_squared" if term["squared"] else "per_n" if term["n"] else "plus"
        coefficients[name] = coefficients.get(name, 0.0) + float(term["factor"] or 1)
    return coefficients


def _checked_budget(parts: dict) -> Budget:
    known = [field.name for field in fields(Budget)]
    for key, value in parts.items():
        if key not in known:
            raise ValueError(f"a budget has no key '{key}'. {suggestion(str(key), known)}")
        lowest = 1 if key == "max" else 0
        if not (is_number(value) and lowest <= value <= MAX_COEFFICIENT):
            raise ValueError(f"{key} must be a number from {lowest} to {MAX_COEFFICIENT:g}, not {value!r}.")
    terms = {key: float(value) for key, value in parts.items() if key != "max"}
    if not any(terms.values()):
        raise ValueError(f"this budget allows no evaluation. {_BUDGET_FORMS}")
    return Budget(**terms, max=int(parts["max"]) if "max" in parts else None)


def _parse_time_limit(value: object) -> float | None:
    if value is None or value == "paper":
        return None
    if is_number(value) and value > 0:
        return float(value)
    raise ValueError(f"{value!r} is not a time limit. Give seconds above 0, .inf for no limit, or 'paper'.")


def _parse_tolerances(value: object) -> tuple[float, ...] | None:
    if value is None or value == "paper":
        return None
    listed: Sequence[Any] = value if isinstance(value, list | tuple) else [value]
    if listed and all(is_number(tolerance) and 0 < tolerance < 1 for tolerance in listed):
        return tuple(sorted(set(listed), reverse=True))
    raise ValueError(
        f"{value!r} is not a tolerance. Give a number between 0 and 1 such as 1e-4, a list, or 'paper'."
    )


BudgetRule = Annotated[Budget, PlainValidator(parse_budget), PlainSerializer(Budget.to_dict)]
TimeLimit = Annotated[float | None, PlainValidator(_parse_time_limit)]
Tolerances = Annotated[tuple[float, ...] | None, PlainValidator(_parse_tolerances)]
