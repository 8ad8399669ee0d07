"""The names that stand in a program or in its inputs. They tell which files it is likely to open."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from vsbbo.objectives.program.mirror import entries_of, is_environment

ELF = b"\x7fELF"
_SCRIPTS = {".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".awk", ".jar"}
_MOST_READ_BYTES = 4 * 2**20
_NAME = re.compile(r"(?<![\w.+-])[\d.+-]*[^\W\d][\w.+-]*")
# How sh, Python, Julia, Ruby, Node, Octave and Perl ask where a script lies.
_OWN_PLACE = re.compile(
    r"(dirname|readlink|realpath|which|command -v).*\$\{?0|=.?\$\{?0|\$\{0[%:/]|BASH_SOURCE"
    r"|__file__|__dir|argv\[0\]|path\[0\]|mfilename|FindBin",
    re.I,
)


def names_within(paths: Iterable[Path]) -> set[str]:
    names: set[str] = set()
    for path in paths:
        with suppress(OSError):
            found = path.stat()
            names |= _names(path, found.st_size, found.st_ctime_ns)
    return names


def with_its_modules(script: Path) -> set[Path]:
    """And the modules and programs that it names, or that those name, beside it or in a folder so named."""
    found, new, folders, names = set(), {script}, {script.parent}, {"__init__"}
    while new:
        found |= new
        names |= {part for name in names_within(new) for part in (name, *name.split("."))}
        folders |= {path for path in new if os.path.isdir(path) and not is_environment(path)}  # noqa: PTH112
        named = {path for each in folders for path in entries_of(each) if {path.name, path.stem} & names}
        new = {path for path in named - found if _may_hold_code(path)}
    return set(filter(os.path.isfile, found))


def asks_for_its_place(script: Path) -> bool:
    """Only such a script can write beside itself, since it runs in another folder."""
    return any(_OWN_PLACE.search(_text_of(path)) for path in with_its_modules(script))


def is_code(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPTS or start_of(path, 4).startswith((b"#!", ELF))


def start_of(path: Path, size: int) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return b""


def _may_hold_code(path: Path) -> bool:
    """Any folder may, unless it is a link, which could lead back up."""
    return not os.path.islink(path) if os.path.isdir(path) else is_code(path)  # noqa: PTH112, PTH114


@lru_cache(maxsize=4096)  # each evaluation asks for every module of a package
def _names(path: Path, *_version: int) -> frozenset[str]:
    return frozenset(_NAME.findall(_text_of(path)))


def _text_of(path: Path) -> str:
    return start_of(path, _MOST_READ_BYTES).decode(errors="replace")
