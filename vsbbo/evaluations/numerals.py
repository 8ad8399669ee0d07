"""Numbers as spreadsheets write them in any country."""

import re
from collections.abc import Iterable
from functools import cached_property

from vsbbo.errors import InputError

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "d": "e", "D": "e", "E": "e"})
_GAP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")  # between thousands
_PLAIN = re.compile(r"[-+]?(?![1-9]\d{0,2}\.\d{3}(?!\d))\d+(\.\d*)?([eE][-+]?\d+)?")  # with one reading
_GROUP = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?")
    for mark, group in _GROUP.items()
}


def is_numeral(text: str) -> bool:
    return bool(_readings(text))


class Numerals:
    """1,234 may be about one or about a thousand. The file's other numbers tell which."""

    def __init__(self, texts: Iterable[str], delimiter: str | None) -> None:
        """`texts` are gone through only if a number is ambiguous."""
        self._texts, self._delimiter = texts, delimiter

    def read(self, text: str) -> float | None:
        """None if it is no number."""
        if _PLAIN.fullmatch(text):
            return float(text)
        readings = _readings(text)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        if not self._marks and ("." in text or self._delimiter == ";"):
            return readings["." if "." in text else ","]
        raise InputError(
            f"{text.strip()!r} may be {readings['.']:g} or {readings[',']:g}. Save the numbers with one "
            "decimal mark, and without marks between thousands."
        )

    @cached_property
    def _marks(self) -> set[str]:
        marks: set[str] = set()
        for text in self._texts:
            if "." not in marks or not _PLAIN.fullmatch(text):
                readings = _readings(text)
                marks.update(readings if len(readings) == 1 else ())
        return marks


def _readings(text: str) -> dict[str, float]:
    """By decimal mark."""
    text = _GAP.sub("", text.strip().removeprefix("'").translate(_SIGNS))
    return {
        mark: float(text.replace(_GROUP[mark], "").replace(mark, "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }
