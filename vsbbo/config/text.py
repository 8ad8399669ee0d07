"""A user's file of limited size, as bytes or as text."""

import math
import re
from pathlib import Path

from vsbbo.errors import InputError

MAX_FILE_BYTES = 1_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"
_UNQUOTED_START = re.compile(r"^[^'\"\n]+", re.MULTILINE)


def read_bytes(path: Path, limit: int, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe
            raw = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if max(size, len(raw)) > limit:
        raise InputError(
            f"{path}: is larger than the limit of {limit:,} bytes. Check that it is the right file. {remedy}"
        )
    return raw


def encoding_of(raw: bytes, *code_pages: str) -> str:
    """UTF-8, unless the bytes begin with the mark of UTF-16 or UTF-32, or only one of `code_pages` fits."""
    from charset_normalizer import from_bytes

    # The first that decodes is wanted. Judged as prose, a table in UTF-8 may pass for Windows-1252.
    encodings = ["utf_8", "utf_16", "utf_32", *code_pages]
    found = from_bytes(raw, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=encodings).best()
    return found.encoding if found else "utf_8"


def read_text(path: Path) -> str:
    """In UTF-8, UTF-16 or UTF-32. Other bytes become UNDECODED, which does no harm in a comment."""
    raw = read_bytes(path, MAX_FILE_BYTES, "Long lists can come from a Python file instead.")
    text = raw.decode(encoding_of(raw), errors="replace")
    # Joined files have a byte-order mark in the middle, and those from DOS end in Ctrl-Z.
    text = re.sub(r"\r\n?", "\n", text.replace("\N{BYTE ORDER MARK}", "").rstrip("\x1a"))
    # Text pasted from a web page is indented with no-break spaces.
    return _UNQUOTED_START.sub(lambda found: found[0].replace("\N{NO-BREAK SPACE}", " "), text)
