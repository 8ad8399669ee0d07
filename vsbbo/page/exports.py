"""Tables as CSV and as LaTeX."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from vsbbo.page.table import Cell, Spread, Table
from vsbbo.page.text import latex_text, spreadsheet_text

ROWS_ON_A_PAGE = 40


def write_csv(file: IO[str], header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Stream rows to a file opened with newline="". Numbers keep every digit; text is never a formula."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, header))
    writer.writerows(map(_csv_field, row) for row in rows)


def format_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    write_csv(text, header, rows)
    return text.getvalue()


def _csv_field(value: object) -> object:
    if type(value) is float:  # as nearly all cells of a large table are
        return value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return int(value)
    if value is None or isinstance(value, int | float):
        return value
    return spreadsheet_text(str(value))


def csv_text(table: Table) -> str:
    spread = [any(isinstance(row[at], Spread) for row in table.rows) for at in range(len(table.columns))]
    header: list[str] = []
    for column, doubled in zip(table.columns, spread, strict=True):
        header += [column.title, f"{column.title} sd"] if doubled else [column.title]
    return format_csv(header, (_split_spreads(row, spread) for row in table.rows))


def _split_spreads(row: Sequence[Cell], spread: Sequence[bool]) -> Iterable[Cell]:
    for cell, doubled in zip(row, spread, strict=True):
        if isinstance(cell, Spread):
            yield from (cell.mean, cell.deviation)
        else:
            yield from (cell, None) if doubled else (cell,)


def latex_table(table: Table) -> str:
    """A float to \\input, or a longtable if it would not fit on a page."""
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    key = "; ".join(f"{column.title}: {column.help}" for column in table.columns if column.help)
    words = " ".join(filter(None, [f"{table.title}.", table.caption, key and f"{key}."]))
    caption = rf"\caption{{{latex_text(words)}}}"
    head = [r"\toprule", _latex_row(column.title for column in table.columns), r"\midrule"]
    body = [*map(_latex_row, table.texts), r"\bottomrule"]
    if len(table.rows) > ROWS_ON_A_PAGE:
        lines = [r"% \usepackage{booktabs,longtable}", rf"\begin{{longtable}}{{{alignment}}}"]
        lines += [caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead", *body, r"\end{longtable}"]
    else:
        lines = [r"% \usepackage{booktabs}", r"\begin{table}", r"\centering\small", caption]
        lines += [rf"\begin{{tabular}}{{{alignment}}}", *head, *body, r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def _latex_row(texts: Iterable[str]) -> str:
    return " & ".join(map(latex_text, texts)) + r" \\"
