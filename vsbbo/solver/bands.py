"""A parameter that has another value in each band of n: {from_n: {1: 4, 21: 3, 101: 2.5}}."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from vsbbo.errors import InputError
from vsbbo.runs.checks import is_whole
from vsbbo.solver.paper.parameters import PARAMETERS
from vsbbo.solver.parameter_kinds import Flag, Parameter

FROM_N = "from_n"


@dataclass(frozen=True)
class Bands:
    values: tuple[tuple[int, Any], ...]  # each with the least n of its band, from 1 upwards


def in_band(value: Any, n: int) -> Any:
    if not isinstance(value, Bands):
        return value
    return next(own for least, own in reversed(value.values) if least <= max(n, 1))


def in_all_bands(value: Any) -> list[Any]:
    return [own for _, own in value.values] if isinstance(value, Bands) else [value]


def check_may_have_bands(parameter: Parameter) -> None:
    if isinstance(parameter, Flag) and parameter.name not in PARAMETERS:
        raise InputError(f"{parameter.name} switches a part of the solver, so it has one value for all n.")


def checked_bands(parameter: Parameter, given: Bands | Mapping[str, Any]) -> Any:
    """Neighbours of one value are joined, so what is left may be a plain value."""
    name = parameter.name
    check_may_have_bands(parameter)
    table = dict(given.values) if isinstance(given, Bands) else given[FROM_N] if len(given) == 1 else None
    starts = list(map(_least_n, table)) if isinstance(table, Mapping) else []
    if 1 not in starts or 0 in starts or len(set(starts)) < len(starts):
        raise InputError(
            f"The bands of {name} map the least n of each to its value, and begin at 1, as in "
            f"{{{FROM_N}: {{1: 4, 21: 3}}}}; got {given!r}."
        )
    assert table is not None
    values = sorted(
        zip(starts, map(parameter.checked, table.values()), strict=True), key=lambda pair: pair[0]
    )
    joined = tuple(next(group) for _, group in groupby(values, key=lambda pair: pair[1]))
    return Bands(joined) if len(joined) > 1 else joined[0][1]


def _least_n(key: Any) -> int:
    """JSON turns a key into text. 0 stands for a bad one."""
    with suppress(ValueError):
        key = int(key) if isinstance(key, str) else key
    return int(key) if is_whole(key) and key >= 1 else 0
