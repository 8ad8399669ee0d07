"""An input file with placeholders. All its other bytes reach the program as they are."""

import re
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vsbbo.config.text import encoding_of
from vsbbo.errors import InputError
from vsbbo.program.placeholders import PLACEHOLDER, Text, Values

_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Template:
    text: Text
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            raw, mode = path.read_bytes(), stat.S_IMODE(path.stat().st_mode)
            encoding = encoding_of(raw)  # The bytes of a code page pass through.
            return cls(Text(path.name, raw.decode(encoding, "surrogateescape")), encoding, mode)
        except (OSError, UnicodeError) as error:
            raise InputError(f"The template {path} cannot be read ({error}).") from None

    def filled(self, values: Values) -> str:
        """In one pass, so that no value is taken for a placeholder."""

        def replacement(found: re.Match[str]) -> str:
            word = next(iter(self.text.words_for(found, values)), None)
            if word and not word.isascii() and _UNDECODED.search(self.text.content):
                raise InputError(f"Save the template {self.text.title} as UTF-8, for the choice {word!r}.")
            return found[0] if word is None else word

        return PLACEHOLDER.sub(replacement, self.text.content)

    def filled_bytes(self, values: Values) -> bytes:
        return self.filled(values).encode(self.encoding, "surrogateescape")
