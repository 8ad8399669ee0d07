"""From a sheet's cells to points and values."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from vsbbo.codec import Codec, value_text
from vsbbo.errors import InputError, suggestion
from vsbbo.evaluations.numerals import Numerals, is_numeral
from vsbbo.evaluations.sheet import Sheet, value_column, variable_columns
from vsbbo.native.struct import Matrix
from vsbbo.runs.checks import as_flag, is_number
from vsbbo.variables import Variable, is_among

_FAILED = re.compile(r"\D*|#.*|err:\d+", re.IGNORECASE)  # a blank, a word, or a spreadsheet's #DIV/0!


def numbers_in(sheet: Sheet, codec: Codec | None, n: int | None) -> Matrix:
    """A row for each evaluation: x in the user's units, and then the value, which is inf if it failed."""
    width = _width(sheet, n)
    columns = _columns(sheet, codec.names if codec else [], n) if sheet.header is not None else range(width)
    variables = (codec and codec.variables) or tuple(
        Variable(f"x[{index}]", integer=bool(codec and codec.discrete[index]))
        for index in range(len(columns) - 1)
    )
    pairs = list(zip(variables, columns, strict=False))
    numeric = [at for each, at in pairs if not each.choices or is_number(each.choices[0])] + [columns[-1]]
    texts = (cell for cell in _cells(sheet, numeric) if isinstance(cell, str))
    indexed = _indexed(sheet, pairs) if sheet.header is None else []
    reader = _Reader(Numerals(texts, sheet.delimiter), indexed)
    check_width = _width_check(sheet, width, max(columns))
    numbers = np.empty((len(sheet.rows), len(columns)))
    for place, row in enumerate(sheet.rows):
        try:
            if len(row) != width:
                check_width(row)
            cells = [_plain(row[at]) for at in columns]
            numbers[place] = [*map(reader.coordinate, variables, cells), reader.value(cells[-1])]
        except InputError as error:
            raise InputError(f"{sheet.place(place)}: {error}") from None
    return numbers


def _width(sheet: Sheet, n: int | None) -> int:
    if sheet.header is not None:
        return len(sheet.header)
    first = next(iter(sheet.rows))
    return n + 1 if n else len(first) - (sheet.delimiter is not None and not first[-1])


def _columns(sheet: Sheet, names: Sequence[str], n: int | None) -> list[int]:
    """That of each variable, and then that of the value."""
    try:
        variables = variable_columns(sheet.header or (), names, n)
        return [*variables, value_column(sheet.header or (), variables, partial(_with_numbers, sheet))]
    except InputError as error:
        raise InputError(f"{sheet.source}: {error}") from None


def _width_check(sheet: Sheet, width: int, last_used: int) -> Callable[[Sequence[Any]], None]:
    """A missing cell may have shifted the others. So a row may lack only notes that follow a number."""
    spare = cache(lambda: _with_numbers(sheet, range(last_used + 1, width)))

    def check(row: Sequence[Any]) -> None:
        if sheet.delimiter is None:
            raise InputError(f"has {len(row) - 1} variables, not {width - 1}.")
        if any(row[width:]):
            raise InputError(
                f"has {len(row)} cells, and the table {width} columns. Give each column a title, and with "
                "decimal commas, separate the cells by semicolons."
            )
        if len(row) < width and (len(row) <= max(spare(), default=last_used) or not is_numeral(row[-1])):
            raise InputError(
                f"has only {len(row)} of the table's {width} cells. Fill in the row, or remove it. "
                "For the value of a failed point, write nan."
            )

    return check


def _with_numbers(sheet: Sheet, columns: Iterable[int]) -> set[int]:
    found, left = set[int](), set(columns)
    for row in sheet.rows:
        found |= {at for at in left if at < len(row) and _is_numeric(_plain(row[at]))}
        if not (left := left - found):
            break
    return found


def _is_numeric(cell: Any) -> bool:
    return is_numeral(cell) if isinstance(cell, str) else is_number(cell) and not math.isnan(cell)


def _cells(sheet: Sheet, columns: Sequence[int]) -> Iterator[Any]:
    return (_plain(row[at]) for row in sheet.rows for at in columns if at < len(row))


def _indexed(sheet: Sheet, columns: Sequence[tuple[Variable, int]]) -> Iterator[Variable]:
    """As in a result's `x`. A single choice that is a number and no index settles it for the column."""
    for variable, at in columns:
        numbers = set(filter(is_number, _cells(sheet, [at]))) if variable.choices else set()
        if not any(is_among(each, variable.choices) for each in numbers - set(range(len(variable.choices)))):
            yield variable


def _plain(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else cell


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


class _Reader:
    def __init__(self, numerals: Numerals, indexed: Iterable[Variable]) -> None:
        """For the `indexed` variables, a number stands for a choice by its index."""
        self._numerals, self._indexed = numerals, {each.name for each in indexed}
        self._indices: dict[tuple[str, str], int] = {}

    def value(self, cell: Any) -> float:
        number = self._number(cell)
        if number is None and not _FAILED.fullmatch(str(cell)):
            raise InputError(f"the value {cell!r} is not a number. For a failed point, leave it blank.")
        return number if number is not None and math.isfinite(number) else math.inf

    def coordinate(self, variable: Variable, cell: Any) -> float:
        if variable.choices and isinstance(cell, str):
            if (key := (variable.name, cell)) not in self._indices:
                self._indices[key] = self._index(variable, cell)
            return self._indices[key]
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
