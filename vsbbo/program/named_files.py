"""Which words of a command name files of the user's, and which of those are installed programs."""

import os
import re
from collections.abc import Collection, Sequence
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
    """A word that names a file or a folder, perhaps after an `--option=`.

    For a full path that leads to nothing yet, `original` is the folder up to which it exists.
    """

    option: str
    name: str
    original: Path
    is_script: bool
    new_part: str = ""  # the rest of such a path

    @property
    def has_full_path(self) -> bool:
        return self.name.startswith((os.sep, "{folder}"))

    def word_for(self, path: Path) -> str:
        ending = os.sep + self.new_part if self.new_part or self.name.endswith(os.sep) else ""
        return f"{self.option}{path}{ending}"

    def needs_neighbours(self, folder: Path) -> bool:
        """A new name elsewhere does only if it may stand for inputs, as `job` does for `job.inp`."""
        if not self.new_part or self.original.is_relative_to(folder):
            return True
        return any(self.original.glob(f"{Path(self.new_part).parts[0].partition('*')[0]}*"))

    def is_installed(self, folder: Path) -> bool:
        """Whether it is no file of the user's, and so is used in its place."""
        path, real, folder = self.original, real_path(self.original), real_path(folder)
        if _OF_THE_SYSTEM.match(self.name) or not (real.is_file() or real.is_dir()):
            return True
        is_program = real.is_file() and (self.is_script or os.access(real, os.X_OK))
        if self.new_part or real == folder or not (is_program or self.has_full_path):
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


def named_file(word: str, before: Sequence[str], folder: Path, own: Collection[Path]) -> NamedFile | None:
    """None for a word that is passed on as it is."""
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    path = folder / name.replace("{folder}", str(folder))
    is_full = name.startswith((os.sep, "{folder}"))
    if not (name and os.path.exists(path)):  # noqa: PTH110 (Path's raises for a long word)
        if is_full and Path(os.path.relpath(path, folder)) in own:
            return NamedFile(option + equals, name, location(path, folder), False)
        return _new_file(option + equals, name, path, folder) if is_full else None
    runner = next((each for each in reversed(before) if not each.startswith("-")), "")
    is_run = not option and _INTERPRETER.fullmatch(Path(runner).name) and not {"-c", "-m"} & {*before[-1:]}
    is_code = path.is_file() and bool(is_run or is_script(path))
    # A bare word, such as `run` or `2`, may be the name of something in the folder by chance.
    is_named = is_full or os.sep in name or (path.is_file() and bool("." in name or is_run))
    return NamedFile(option + equals, name, location(path, folder), is_code) if is_named else None


def _new_file(option: str, name: str, path: Path, folder: Path) -> NamedFile | None:
    """None for what only begins as a path does: a script for `sh -c`, a list of paths, or `/pattern/`.

    Also for a name with a placeholder, which points do not share.
    """
    home = next(each for each in path.parents if os.path.isdir(each))  # noqa: PTH112
    rest = str(path.relative_to(home))
    is_list = (first := re.split(r"[\s:;,]", rest)[0]) != rest and os.path.exists(home / first)  # noqa: PTH110
    is_the_users = os.access(home, os.W_OK) and not (
        home == home.parent or _OF_THE_SYSTEM.match(str(path)) or _is_in_environment(path)
    )
    new_part = rest + os.sep * name.endswith(os.sep)
    file = NamedFile(option, name, location(home, folder), False, new_part)
    return file if is_the_users and not (is_list or PLACEHOLDER.search(rest)) else None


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
