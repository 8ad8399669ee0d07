"""The names that stand in a program or in its inputs. They tell which files it is likely to open."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

_MOST_READ_BYTES = 4 * 2**20
_NAME = re.compile(r"(?<![\w.+-])[\d.+-]*[^\W\d][\w.+-]*")
# How sh, Python, Julia, Ruby, Node, Octave and Perl ask where a script lies.
_OWN_PLACE = re.compile(r"\$\{?0|BASH_SOURCE|__file__|__dir|argv\[0\]|path\[0\]|mfilename|FindBin", re.I)


def names_within(paths: Iterable[Path]) -> set[str]:
    names: set[str] = set()
    for path in paths:
        with suppress(OSError):
            found = path.stat()
            names |= _names(path, found.st_size, found.st_ctime_ns)
    return names


def with_its_modules(script: Path) -> set[Path]:
    """And the scripts of its language beside it that it names, or that those name."""
    siblings = set(script.parent.glob(f"*{script.suffix}")) if script.suffix else set()
    found, new = set(), {script}
    while new:
        found |= new
        names = names_within(new)
        names |= {name.partition(".")[0] for name in names}
        new = {path for path in siblings - found if path.stem in names}
    return found


def asks_for_its_place(script: Path) -> bool:
    """Only such a script can write beside itself, since it runs in another folder."""
    return any(_OWN_PLACE.search(_start_of(path)) for path in with_its_modules(script))


@lru_cache(maxsize=256)
def _names(path: Path, *_version: int) -> frozenset[str]:
    return frozenset(_NAME.findall(_start_of(path)))


def _start_of(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_MOST_READ_BYTES).decode(errors="replace")
    return ""
