"""Numbers as spreadsheets write them in any country."""

import re
from collections.abc import Iterable

from vsbbo.errors import InputError

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "d": "e", "D": "e", "E": "e"})
_GAP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")  # between thousands
_GROUP = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?")
    for mark, group in _GROUP.items()
}


class Numerals:
    """1,234 may be about one or about a thousand. The file's other numbers tell which."""

    def __init__(self, texts: Iterable[str], delimiter: str | None) -> None:
        self._readings = {text: _readings(text) for text in set(texts)}
        self._marks = {mark for each in self._readings.values() if len(each) == 1 for mark in each}
        self._delimiter = delimiter

    def read(self, text: str) -> float | None:
        """None if it is no number."""
        readings = self._readings.get(text) or _readings(text)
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


def _readings(text: str) -> dict[str, float]:
    """By decimal mark."""
    text = _GAP.sub("", text.strip().removeprefix("'").translate(_SIGNS))
    return {
        mark: float(text.replace(_GROUP[mark], "").replace(mark, "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }
