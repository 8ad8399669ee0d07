"""Rows of cells under a header, wherever they came from, and which of their columns mean what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vsbbo.errors import InputError
from vsbbo.evaluations.table import VALUE

_VALUE_TITLES = (VALUE, "fun", "f(x)", "value", "objective", "loss", "misfit", "cost", "error", "result", "y")
_INDEX_TITLE = re.compile(r"|unnamed: \d+|run")  # as pandas and a multistart write them
_UNIT = re.compile(r"\s+[(\[].*[)\]]$")
_NUMBERED = re.compile(r"x[_\[]?(\d+)\]?")


@dataclass(frozen=True)
class Sheet:
    """Without a header, a row has the variables in their order and then the value."""

    source: str  # what messages call it
    header: Sequence[str] | None
    rows: Sequence[Sequence[Any]]
    lines: Sequence[int] | None = None  # of the rows, in a file
    delimiter: str | None = None  # of a CSV file, whose cells are all text

    def place(self, row: int) -> str:
        return f"{self.source}, " + (f"line {self.lines[row]}" if self.lines else f"row {row}")


def locate_columns(header: Sequence[str], names: Sequence[str], n: int | None) -> list[int]:
    """The column of each variable, and then that of the value. `names` is empty if they have none."""
    titles = [_folded(title) for title in header]
    used = [at for at, title in enumerate(titles) if not _INDEX_TITLE.fullmatch(title)]
    variables = _named(header, titles, names) if names else _numbered(titles)
    others = [at for at in used if at not in variables]
    value = _value_column(header, titles, others, is_last=not variables)
    variables = variables or [at for at in others if at != value]
    if not variables or len(variables) != (n or len(variables)):
        raise InputError(
            f"has columns for {len(variables)} variables, not {n or 'any'}: {_listed(header)}. "
            f"Call the variables' columns x0, x1, … and that of the values {VALUE}."
        )
    return [*variables, value]


def is_known_title(text: str) -> bool:
    """Whether it names the column of the values, or that of an unnamed variable."""
    return _folded(text) in _VALUE_TITLES or bool(_NUMBERED.fullmatch(_folded(text)))


def _folded(title: str) -> str:
    return re.sub(r"[\s-]+", "_", _UNIT.sub("", title.strip())).casefold().replace("unnamed:_", "unnamed: ")


def _named(header: Sequence[str], titles: list[str], names: Sequence[str]) -> list[int]:
    found: dict[str, int] = {}
    for name in sorted(names, key=len):
        # Our tables put an underscore after a name that another column has.
        spellings = [each for each in (f"{name}__", f"{name}_") if each not in names] + [name]
        free = [at for at in range(len(header)) if at not in found.values()]
        matches = [[at for at in free if header[at].strip() == each] for each in spellings]
        matches.append([at for at in free if titles[at] == name.casefold() and header[at] not in names])
        columns = next(filter(None, matches), [])
        if len(columns) != 1:
            problem = "several columns" if columns else "no column"
            raise InputError(f"has {problem} for the variable {name}. Its columns are {_listed(header)}.")
        found[name] = columns[0]
    return [found[name] for name in names]


def _numbered(titles: list[str]) -> list[int]:
    """From x0 or from x1."""
    found = sorted((int(x[1]), at) for at, title in enumerate(titles) if (x := _NUMBERED.fullmatch(title)))
    numbers = [number for number, _ in found]
    if numbers and (numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers)))):
        raise InputError(f"has columns for x{', x'.join(map(str, numbers))}. Give each variable one.")
    return [at for _, at in found]


def _value_column(header: Sequence[str], titles: list[str], others: list[int], is_last: bool) -> int:
    """`is_last`: where no title tells, the last column does."""
    for title in _VALUE_TITLES[:3]:
        if len(columns := [at for at in others if titles[at] == title]) == 1:
            return columns[0]
    # Among unnamed variables, y is more likely one of them.
    likely = [at for at in others if titles[at] in _VALUE_TITLES[: -1 if is_last else None]]
    if len(likely) == 1:
        return likely[0]
    if len(others) == 1 or (is_last and others and not likely):
        return others[-1]
    raise InputError(f"does not show which column has the values: {_listed(header)}. Call that one {VALUE}.")


def _listed(header: Sequence[str]) -> str:
    return ", ".join(map(repr, header[:12])) + ", …" * (len(header) > 12)
