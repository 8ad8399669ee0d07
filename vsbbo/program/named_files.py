"""Which words of a command name files of the user's, and which of those are installed programs."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from vsbbo.program.copies import real_path, start_of
from vsbbo.program.placeholders import PLACEHOLDER

_SCRIPTS = {".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".awk"}
_COMPILED = (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")  # for Linux, and for macOS
_INTERPRETER = re.compile(r"(ba|da|z|k|t?c)?sh|(python|pypy|perl|ruby|lua|tclsh)[\d.]*|node|julia|Rscript")
_OF_THE_SYSTEM = re.compile(r"/(dev/(?!shm/)|proc/|sys/)")  # /dev/stdout may lead to a file of this process


@dataclass(frozen=True)
class NamedFile:
    """A word that names a file or a folder, perhaps after an `--option=`."""

    option: str
    name: str
    original: Path
    is_script: bool

    @property
    def has_full_path(self) -> bool:
        return self.name.startswith((os.sep, "{folder}"))

    def word_for(self, path: Path) -> str:
        return f"{self.option}{path}{os.sep * self.name.endswith(os.sep)}"

    @property
    def could_be_created(self) -> bool:
        """False for what only begins as a path does: a script for `sh -c`, a list of paths, `/pattern/`."""
        path = self.original
        if os.path.exists(path) or _OF_THE_SYSTEM.match(self.name) or _is_in_environment(path):  # noqa: PTH110
            return False
        home = next(each for each in path.parents if os.path.isdir(each))  # noqa: PTH112
        first = re.split(r"[\s:;,]", str(path.relative_to(home)))[0]
        return home != home.parent and os.access(home, os.W_OK) and not os.path.exists(home / first)  # noqa: PTH110

    def is_installed(self, folder: Path) -> bool:
        """Whether it is no file of the user's, and so is used in its place."""
        path, real, folder = self.original, real_path(self.original), real_path(folder)
        if _OF_THE_SYSTEM.match(self.name) or not (os.path.isfile(real) or os.path.isdir(real)):  # noqa: PTH112, PTH113
            return True
        is_program = real.is_file() and (self.is_script or os.access(real, os.X_OK))
        if real == folder or not (is_program or self.has_full_path):
            return False
        if _is_in_environment(path) or _is_in_environment(real) or is_environment(real):
            return True
        is_inside = real.is_relative_to(folder)
        if start_of(real, 4) in _COMPILED:
            return self.has_full_path or (path.is_symlink() and not is_inside)
        if is_inside:
            return False
        if real.is_dir():  # `link` could not share one above the project, such as /tmp.
            return real in folder.parents or not os.access(real, os.W_OK)
        if is_program:
            on_path = {real_path(Path(each)) for each in os.get_exec_path() if Path(each).is_absolute()}
            return real.parent in on_path or not os.access(real.parent, os.W_OK)
        return not any(os.access(each, os.W_OK) for each in (real, real.parent, path.parent))


def named_file(word: str, before: Sequence[str], folder: Path) -> NamedFile | None:
    """None for a word that is passed on as it is."""
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    path = folder / name.replace("{folder}", str(folder))
    is_full = name.startswith((os.sep, "{folder}"))
    if not (name and os.path.exists(path)):  # noqa: PTH110 (Path's raises for a long word)
        # With a placeholder, each point has a path of its own.
        is_named = is_full and not PLACEHOLDER.search(name.removeprefix("{folder}"))
        return NamedFile(option + equals, name, location(path, folder), False) if is_named else None
    runner = next((each for each in reversed(before) if not each.startswith("-")), "")
    is_run = not option and _INTERPRETER.fullmatch(Path(runner).name) and not {"-c", "-m"} & {*before[-1:]}
    is_code = path.is_file() and bool(is_run or is_script(path))
    # A bare word, such as `run` or `2`, may be the name of something in the folder by chance.
    is_named = is_full or os.sep in name or (path.is_file() and bool("." in name or is_run))
    return NamedFile(option + equals, name, location(path, folder), is_code) if is_named else None


def location(path: Path, folder: Path) -> Path:
    """The one spelling of a path by which its copy is placed. Links within the folder stay in it."""
    path = folder / path
    if path.is_relative_to(folder) and os.pardir not in (inner := path.relative_to(folder)).parts:
        return real_path(folder) / inner
    return real_path(path) if path.name == os.pardir else real_path(path.parent) / path.name


def is_script(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPTS or start_of(path, 2) == b"#!"


def is_environment(folder: Path) -> bool:
    """Of Python or conda."""
    return any(os.path.exists(folder / mark) for mark in ("pyvenv.cfg", "conda-meta"))  # noqa: PTH110


def _is_in_environment(path: Path) -> bool:
    """A project may itself be the root of an environment, so only its installed parts count."""
    return any(each.name in ("bin", "lib") and is_environment(each.parent) for each in path.parents)
