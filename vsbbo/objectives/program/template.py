"""An input file with placeholders. All its other bytes reach the program as they are."""

import codecs
import re
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vsbbo.errors import InputError
from vsbbo.objectives.program.placeholders import PLACEHOLDER, Text, Values, formatted


@dataclass(frozen=True)
class Template:
    text: Text
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            raw, mode = path.read_bytes(), stat.S_IMODE(path.stat().st_mode)
        except OSError as error:
            raise InputError(f"The template {path} cannot be read ({error.strerror}).") from None
        encoding = encoding_of(raw)
        return cls(Text(path.name, raw.decode(encoding)), encoding, mode)

    def filled(self, values: Values) -> str:
        """In one pass, so that no value is taken for a placeholder."""

        def replacement(found: re.Match[str]) -> str:
            if found[1] in values:
                return formatted(found, values[found[1]], self.text)
            if found[1].startswith("x[") and "x[0]" in values:
                place = self.text.place(found.start())
                raise InputError(f"{place}: {found[0]} is beyond the last variable, x[{len(values) - 1}].")
            return found[0]

        return PLACEHOLDER.sub(replacement, self.text.content)

    def filled_bytes(self, values: Values) -> bytes:
        try:
            return self.filled(values).encode(self.encoding)
        except UnicodeEncodeError as error:
            raise InputError(
                f"The template {self.text.title} is in {self.encoding}, which lacks the character "
                f"{error.object[error.start]!r} of a choice. Save it as UTF-8."
            ) from None


def encoding_of(raw: bytes) -> str:
    """One that gives the same bytes back, with any byte-order mark. Latin-1 does so for every file."""
    is_little, is_big = (
        raw.startswith(mark) or (len(raw) > 1 and raw[zero] == 0 != raw[1 - zero])
        for mark, zero in ((codecs.BOM_UTF16_LE, 1), (codecs.BOM_UTF16_BE, 0))
    )
    encoding = "utf-16-le" if is_little else "utf-16-be" if is_big else "utf-8"
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return "latin-1"
    return encoding
