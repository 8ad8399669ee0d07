"""Read what a program printed."""

import os
import re
from typing import IO

_TAIL_BYTES = 16_384
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
# Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)


def tail(stream: IO[bytes]) -> str:
    """The end of a file of any size, as text."""
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return _COLOUR.sub("", stream.read().decode("utf-8-sig", errors="replace")).strip()


def parse_number(line: str) -> float | None:
    """The number that is all of the line. A line with more on it may be about something else."""
    found = _NUMBER.fullmatch(line.strip())
    return None if found is None else float(f"{found[1]}e{found[2] or found[3] or 0}")
