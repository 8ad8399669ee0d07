"""A table, apart from the medium that shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from vsbbo.page.text import plain

MISSING = "–"


@dataclass(frozen=True)
class Spread:
    """A mean with its standard deviation. It sorts by the mean, and fills two columns of a CSV file."""

    mean: float
    deviation: float


Cell = str | int | float | Spread | None


def value_of(cell: Cell) -> Any:
    return cell.mean if isinstance(cell, Spread) else cell


@dataclass(frozen=True)
class Column:
    title: str
    format: str = ""
    """A format specification for numbers. By default integers are whole and others have six digits."""
    help: str = ""
    higher_is_better: bool = False
    """The page then sets the highest value in bold."""

    def text(self, cell: Cell) -> str:
        if cell is None:
            return MISSING
        if isinstance(cell, str):
            return plain(cell)
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        if isinstance(cell, Spread):
            return f"{self.text(cell.mean)} ±{cell.deviation:.1f}"
        return format(cell, self.format or ("d" if isinstance(cell, Integral) else ".6g"))


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""

    @cached_property
    def texts(self) -> list[list[str]]:
        """The rows as they are shown."""
        return [
            [column.text(cell) for column, cell in zip(self.columns, row, strict=True)] for row in self.rows
        ]

    @cached_property
    def best(self) -> list[float | None]:
        """For each column, the value to stress. None if it has no order, or if all rows are level."""
        found: list[float | None] = []
        for at, column in enumerate(self.columns):
            values = {value_of(row[at]) for row in self.rows} - {None} if column.higher_is_better else set()
            found.append(max(values) if len(values) > 1 else None)
        return found

    @cached_property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds no text, and so is aligned to the right."""
        return [not any(isinstance(row[at], str) for row in self.rows) for at in range(len(self.columns))]
