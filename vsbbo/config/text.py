"""The text of a file, however the user's editor saved it."""

import codecs
from pathlib import Path

from vsbbo.errors import InputError

MAX_FILE_BYTES = 1_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path) -> str:
    """Bytes that cannot be decoded become UNDECODED, which does no harm in a comment."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_FILE_BYTES:,} bytes. "
            "Check that it is the right file; long lists can come from a Python file instead."
        )
    text = raw.decode(encoding_of(raw), errors="replace")
    # Files that were joined together have a byte-order mark in the middle too.
    text = text.replace("\N{BYTE ORDER MARK}", "").rstrip(_DOS_END_OF_FILE)
    # Text pasted from a web page is indented with no-break spaces.
    return _plain_spaces(text.replace("\r\n", "\n").replace("\r", "\n"))


def encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, YAML tells UTF-16 by the zero byte of the first character.
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def _plain_spaces(text: str) -> str:
    """Replace the no-break spaces that stand before a line's first quotation mark."""
    lines = []
    for line in text.split("\n"):
        end = min((line.index(quote) for quote in "'\"" if quote in line), default=len(line))
        lines.append(line[:end].replace("\N{NO-BREAK SPACE}", " ") + line[end:])
    return "\n".join(lines)
