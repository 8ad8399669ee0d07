"""From a sheet's cells to points and values."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from vsbbo.codec import Codec, value_text
from vsbbo.errors import InputError, suggestion
from vsbbo.evaluations.numerals import Numerals
from vsbbo.evaluations.sheet import Sheet, locate_columns
from vsbbo.native.struct import Matrix
from vsbbo.runs.checks import as_flag, is_number
from vsbbo.variables import Variable, is_among

_FAILED = re.compile(r"\D*|#.*|err:\d+", re.IGNORECASE)  # a blank, a word, or a spreadsheet's #DIV/0!


def numbers_in(sheet: Sheet, codec: Codec | None, n: int | None) -> Matrix:
    """A row for each evaluation: x in the user's units, and then the value, which is inf if it failed."""
    variables = codec.variables if codec else ()
    if sheet.header is None:
        columns = list(range(n + 1 if n else len(sheet.rows[0])))
    else:
        try:
            columns = locate_columns(sheet.header, codec.names if codec else [], n)
        except InputError as error:
            raise InputError(f"{sheet.source}: {error}") from None
    for place, row in enumerate(sheet.rows if sheet.header is None else ()):
        if len(row) != len(columns):
            raise InputError(f"{sheet.place(place)}: has {len(row) - 1} variables, not {len(columns) - 1}.")
    variables = variables or tuple(
        Variable(f"x[{index}]", integer=bool(codec and codec.discrete[index]))
        for index in range(len(columns) - 1)
    )
    rows = [[_plain(row[at]) for at in columns] for row in sheet.rows]
    numeric = [at for at, each in enumerate(variables) if not each.choices or is_number(each.choices[0])]
    texts = (row[at] for row in rows for at in (*numeric, -1) if isinstance(row[at], str))
    indexed = [
        each for at, each in enumerate(variables) if sheet.header is None and _has_indices(each, rows, at)
    ]
    reader = _Reader(Numerals(texts, sheet.delimiter), indexed)
    numbers = np.empty((len(rows), len(columns)))
    for place, row in enumerate(rows):
        try:
            numbers[place] = [*map(reader.coordinate, variables, row), reader.value(row[-1])]
        except InputError as error:
            raise InputError(f"{sheet.place(place)}: {error}") from None
    return numbers


def _has_indices(variable: Variable, rows: list[list[Any]], at: int) -> bool:
    """As in a result's `x`. A single choice that is a number and no index settles it for the column."""
    numbers = {row[at] for row in rows if variable.choices and is_number(row[at])}
    return not any(is_among(each, variable.choices) for each in numbers - set(range(len(variable.choices))))


def _plain(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else cell


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


class _Reader:
    def __init__(self, numerals: Numerals, indexed: Sequence[Variable]) -> None:
        """For the `indexed` variables, a number stands for a choice by its index."""
        self._numerals, self._indexed = numerals, {each.name for each in indexed}

    def value(self, cell: Any) -> float:
        number = self._number(cell)
        if number is None and not _FAILED.fullmatch(str(cell)):
            raise InputError(f"the value {cell!r} is not a number. For a failed point, leave it blank.")
        return number if number is not None and math.isfinite(number) else math.inf

    def coordinate(self, variable: Variable, cell: Any) -> float:
        if variable.choices:
            return self._index(variable, cell)
        number = self._number(cell)
        if number is None or not math.isfinite(number):
            found = "is blank" if cell == "" else f"is {cell!r}, which is not a finite number"
            raise InputError(f"{variable.name} {found}. Mend that row, or remove it.")
        if variable.integer and not number.is_integer():
            raise InputError(f"{variable.name} is an integer, and cannot be {cell!r}.")
        return number

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, str):
            return self._numerals.read(cell)
        return float(cell) if isinstance(cell, float) or is_number(cell) else None

    def _index(self, variable: Variable, cell: Any) -> int:
        choices = variable.choices
        if variable.name in self._indexed and is_number(cell) and cell in range(len(choices)):
            return int(cell)
        if is_among(cell, choices):
            return choices.index(cell)
        if isinstance(cell, float) and math.isnan(cell):  # pandas' None
            cell = ""
        spellings = [value_text(choice) for choice in choices]
        for found in self._matches(choices, spellings, cell) if isinstance(cell, str) else ():
            if len(found) == 1:
                return found[0]
        raise InputError(f"{variable.name} has no choice {cell!r}. {suggestion(str(cell), spellings)}")

    def _matches(self, choices: Sequence[Any], spellings: list[str], text: str) -> list[list[int]]:
        """From the strictest reading to the loosest."""
        from vsbbo.page.text import spreadsheet_text  # `minimize` should not wait for `page`

        meaning = self._numerals.read(text)
        if meaning is None:
            meaning = None if text.casefold() in ("", "none") else as_flag(text)
        return [
            [at for at, each in enumerate(spellings) if text in (each, spreadsheet_text(each).strip())],
            [at for at, each in enumerate(spellings) if _folded(text) == _folded(each)],
            [at for at, choice in enumerate(choices) if choice == meaning],
        ]
