"""Tables and paragraphs for a terminal or a pipe."""

import sys
import textwrap
from typing import IO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from vsbbo.page.table import Table
from vsbbo.page.text import plain

PARAGRAPH_WIDTH = 80
NARROWEST_TEXT_COLUMN = 10
_ASCII = str.maketrans({"≤": "<=", "±": "+-", "–": "-", "†": "*", "²": "^2", "·": "*"})


def print_text(text: str, file: IO[str] | None = None, style: str = "") -> None:
    console = _console(file)
    lines = textwrap.wrap(_writable(text, console), min(console.width, PARAGRAPH_WIDTH)) or [""]
    console.print(Text("\n".join(lines), style=style), soft_wrap=True)


def print_table(table: Table, file: IO[str] | None = None) -> None:
    """Numbers are never cut. Text folds to fit a terminal; in a pipe each row stays on one line."""
    console = _console(file)
    titles = [_writable(column.title, console) for column in table.columns]
    rows = [[_writable(text, console) for text in row] for row in table.texts]
    widths = [max(map(cell_len, column)) for column in zip(titles, *rows, strict=True)]
    gap = 2 if _total(widths, gap=2) <= console.width else 1
    if console.is_terminal:
        _narrow_text_columns(widths, table.numeric, excess=_total(widths, gap) - console.width)

    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0))
    for title, width, numeric in zip(titles, widths, table.numeric, strict=True):
        grid.add_column(Text(title), width=width, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))

    print_text(table.title, file, style="bold")
    _console(file, width=_total(widths, gap)).print(grid)
    if table.caption:
        print_text(table.caption, file, style="dim")


def _total(widths: list[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _narrow_text_columns(widths: list[int], numeric: list[bool], excess: int) -> None:
    texts = [at for at, is_numeric in enumerate(numeric) if not is_numeric]
    for _ in range(excess if texts else 0):
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] > NARROWEST_TEXT_COLUMN:
            widths[widest] -= 1


def _console(file: IO[str] | None, width: int | None = None) -> Console:
    return Console(file=file or sys.stdout, width=width, markup=False, emoji=False, highlight=False)


def _writable(text: str, console: Console) -> str:
    """The text without control characters, in what the output's encoding can hold."""
    text = plain(text)
    if not console.encoding.startswith("utf"):
        text = text.translate(_ASCII).encode(console.encoding, "replace").decode(console.encoding)
    return text
