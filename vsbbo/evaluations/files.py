"""Earlier evaluations in a journal, a result folder, or a CSV file as a spreadsheet saves it."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from vsbbo.codec import named_codec
from vsbbo.config.text import encoding_of
from vsbbo.errors import InputError
from vsbbo.evaluations.sheet import Sheet, is_known_title, locate_columns
from vsbbo.evaluations.table import EVALUATIONS, VALUE
from vsbbo.runs.identity import check_format

JOURNAL_MARK, JOURNAL_FORMAT = "vsbbo_journal", 1
JOURNAL = "journal.jsonl"  # in a result folder

_DELIMITERS = ";\t,| "
_MOST_TITLE_ROWS = 30
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,\s]*([ed][-+]?\d+)?", re.IGNORECASE)

Row = tuple[int, list[str]]  # with its line


def file_in(path: Path) -> Path:
    """Of a result folder, the journal is the more current."""
    if not path.is_dir():
        return path
    for name in (JOURNAL, EVALUATIONS):
        if (path / name).exists():
            return path / name
    raise InputError(f"{path}: is a folder with neither {JOURNAL} nor {EVALUATIONS}. Name a file.")


def read_sheet(path: Path, names: Sequence[str], n: int | None) -> Sheet:
    text = _text(path)
    if text.lstrip().startswith("{"):
        return _journal(path, text, has_names=bool(names))
    try:
        return _csv(path, text, names, n)
    except csv.Error as error:
        raise InputError(f"{path}: is neither a journal nor a CSV file ({error}).") from None


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if raw.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or an archive. Save the sheet as CSV.")
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # what Excel calls CSV on Windows
    text = unicodedata.normalize("NFC", text)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\N{BYTE ORDER MARK}", "")).rstrip("\x1a\0")


def _journal(path: Path, text: str, has_names: bool) -> Sheet:
    (start, first), *lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    header: Any = {}
    with suppress(ValueError):
        header = json.loads(first)
    if JOURNAL_MARK not in header:
        raise InputError(f"{path}: is neither a journal nor a CSV file.")
    check_format(path, header[JOURNAL_MARK], JOURNAL_FORMAT)
    codec, rows = None, dict[int, list[Any]]()
    last = text.count("\n") + 1  # a line without its end, which a run may be writing
    for number, line in [(start, first), *lines]:
        try:
            entry = json.loads(line)
            if has_names and (declared := entry.get("variables")):
                codec = named_codec({name: declared[name] for name in entry.get("names", declared)})
            for _ in range(entry.get("forgotten", 0)):
                rows.popitem()
            if VALUE in entry:
                rows[number] = [*_by_choice(codec, entry["x"]), float(entry[VALUE])]
        except (ValueError, KeyError, TypeError, AttributeError, IndexError):
            if number != last:
                raise InputError(f"{path}, line {number}: the journal is damaged there.") from None
    titles = [*(f"{name}__" if name == VALUE else name for name in codec.names), VALUE] if codec else None
    return Sheet(str(path), titles, list(rows.values()), list(rows))


def _by_choice(codec: Any, x: list[float]) -> list[Any]:
    """The other run may have listed its choices in another order."""
    if not codec:
        return x
    pairs = zip(codec.variables, x, strict=True)
    return [variable.choices[int(value)] if variable.choices else value for variable, value in pairs]


def _csv(path: Path, text: str, names: Sequence[str], n: int | None) -> Sheet:
    """The delimiter and the header are the first that give the columns which are needed."""
    complaints: list[tuple[int, str]] = []
    for delimiter in _DELIMITERS:
        for count, (line, cells) in enumerate(islice(_rows(text, delimiter), _MOST_TITLE_ROWS)):
            if all(_NUMERIC.fullmatch(cell) for cell in cells[:-1] or cells):
                if count == 0 and len(cells) > 1 and not names:
                    return _sheet(path, None, list(_rows(text, delimiter)), delimiter)
                break
            try:
                if n is None and delimiter == " ":
                    break  # Any title would pass for a header.
                columns = locate_columns(cells, names, n)
            except InputError as error:
                complaints.append((len(cells) * (delimiter != " "), f"line {line}: {error}"))
                continue
            body = [row for row in _rows(text, delimiter) if row[0] > line and row[1] != cells]
            if len(body) > 1 and _are_units(units := body[0][1], body[1][1], columns):
                # Without names, this row may be a title, and the next the header.
                is_header = len(cells) == len(body[1][1]) and not any(map(is_known_title, units))
                body = [row for row in body if row[1] != units] if names or is_header else body
            # Where no name is asked for, a title above the table may have as many parts as its header.
            if not body or any(_NUMERIC.fullmatch(cell) for cell in body[0][1]) or names:
                return _sheet(path, cells, body, delimiter)
    if complaints:
        raise InputError(f"{path}, {max(complaints, key=lambda each: each[0])[1]}")
    wanted = ", ".join([*(names or ["x0", "x1", "…"]), VALUE])
    raise InputError(f"{path}: has no header. Its first row should name the columns: {wanted}.")


def _are_units(cells: list[str], below: list[str], columns: list[int]) -> bool:
    """Whether a row has no number. Among choices alone, that may be a failed point, so the next must have."""
    numbers = [at for at in columns[:-1] if at < len(below) and _NUMERIC.fullmatch(below[at])]
    own = [cells[at] for at in columns if at < len(cells)]
    return bool(numbers) and not any(map(_NUMERIC.fullmatch, own))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Without empty rows, remarks, and the empty cells at a row's end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith(("# ", "sep=")) and len(cells) == 1):
            yield reader.line_num, cells


def _sheet(path: Path, header: list[str] | None, rows: list[Row], delimiter: str) -> Sheet:
    width = len(header or rows[0][1])
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, and the table {width} columns. Give each "
                "column a title, and with decimal commas, separate the cells by semicolons."
            )
    padded = [cells + [""] * (width - len(cells)) for _, cells in rows]
    return Sheet(str(path), header, padded, [line for line, _ in rows], delimiter)
