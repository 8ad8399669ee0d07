"""A command line with placeholders for the point."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsbbo.errors import InputError

_PLACEHOLDER = re.compile(r"(?<!\$)\{(x|x\[(\d+)\]|file|folder)\}")  # ${x} belongs to a script
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_SCRIPTS = {".py", ".sh", ".bash", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".awk", ".jar"}
_CODE_MARKS = (b"#!", b"\x7fELF")
_OUTPUT_OPTIONS = ("-o", "--out", "--output")
_EXAMPLE = '["./simulate", "{x}"]'


@dataclass(frozen=True)
class NamedFile:
    """A word that names a file or a folder of the user's, perhaps after an `--option=`."""

    option: str
    name: str
    original: Path

    def word(self, stand_in: Path) -> str:
        return f"{self.option}{stand_in}{os.sep * self.name.endswith(os.sep)}"


@dataclass(frozen=True)
class Command:
    """In `words`, the program and its script have their full paths, since they run in another folder."""

    words: tuple[str, ...]
    files: dict[int, NamedFile]  # by their places among the words
    folder: Path

    @property
    def with_full_paths(self) -> tuple[str, ...]:
        full = {
            place: file.option + os.path.join(self.folder, file.name)  # noqa: PTH118 (keeps a final slash)
            for place, file in self.files.items()
        }
        return tuple(full.get(place, word) for place, word in enumerate(self.words))


def checked_command(command: Any, folder: Path) -> Command:
    words = _words(command)
    if not any(found[1] != "folder" for word in words for found in _PLACEHOLDER.finditer(word)):
        raise InputError(
            "The command is never told the point. Add {x} for its numbers, or {file} for a file that holds "
            f"them, as in {_EXAMPLE}."
        )
    for word in words:
        if word in _SHELL_WORDS:
            raise InputError(
                f"The command runs without a shell, so '{word}' cannot work. Put it in a script."
            )
    words[0] = _executable(words[0], folder)
    files = {place: file for place, word in enumerate(words) if place and (file := _named(word, folder))}
    first = min(files, default=0)
    if first and _is_run(files[first], words[:first], folder):
        words[first] = Command(tuple(words), files, folder).with_full_paths[first]
        del files[first]
    return Command(tuple(words), files, folder)


def filled(command: Sequence[str], numbers: list[str], file: Path, folder: Path) -> list[str]:
    """`{x}` alone becomes one word for each number; inside a word, commas join them."""

    def replacement(found: re.Match[str]) -> str:
        if found[2] is None:
            return {"x": ",".join(numbers), "file": str(file), "folder": str(folder)}[found[1]]
        if int(found[2]) >= len(numbers):
            raise InputError(
                f"The command asks for {found[0]}, but the last variable is x[{len(numbers) - 1}]."
            )
        return numbers[int(found[2])]

    words = []
    for word in command:
        words += numbers if word == "{x}" else [_PLACEHOLDER.sub(replacement, word)]
    return words


def _words(command: Any) -> list[str]:
    if isinstance(command, str):
        try:
            command = shlex.split(command)
        except ValueError as error:
            raise InputError(f"The command cannot be split into words: {str(error).lower()}.") from None
    is_list = isinstance(command, list | tuple) and len(command) > 0
    if not (is_list and all(isinstance(word, str | os.PathLike | int | float) for word in command)):
        raise InputError(f"The command must be a list of words, such as {_EXAMPLE}, not {command!r}.")
    return [str(word) for word in command]


def _executable(word: str, folder: Path) -> str:
    word = word.replace("{folder}", str(folder))
    if os.sep not in word and (found := shutil.which(word)):
        # A bare name is looked up again wherever the program runs, which may be another machine.
        return word if Path(found).is_absolute() else str(Path(found).absolute())
    path = folder / os.path.expanduser(word)  # noqa: PTH111 (Path's raises for an unknown user)
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a long word)
        raise InputError(f"There is no program '{word}', on the PATH or in {folder}.")
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} is not executable. Run chmod +x on it, or name its interpreter before it.")
    return str(path)


def _named(word: str, folder: Path) -> NamedFile | None:
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    path = folder / name
    is_file, is_folder = os.path.isfile(path), os.path.isdir(path)  # noqa: PTH112, PTH113
    # A bare word, such as `run` or `2`, may be the name of something in the folder by chance.
    is_named = os.path.exists(path) if os.sep in name else "." in name and is_file  # noqa: PTH110
    if not is_named or Path(name).is_absolute():
        return None
    return NamedFile(
        option + equals, name, path.resolve() if is_folder else path.parent.resolve() / path.name
    )


def _is_run(file: NamedFile, before: Sequence[str], folder: Path) -> bool:
    """Whether it is the script of an interpreter. That stays in its place, where it finds its modules."""
    program = Path(before[0])
    is_argument = program.is_relative_to(folder) and _start_of(program).startswith(b"#!")
    if is_argument or before[-1] in _OUTPUT_OPTIONS or file.option.rstrip("=") in _OUTPUT_OPTIONS:
        return False
    if any(found[1] != "folder" for word in before for found in _PLACEHOLDER.finditer(word)):
        return False
    return file.original.suffix.lower() in _SCRIPTS or _start_of(file.original).startswith(_CODE_MARKS)


def _start_of(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4)
    return b""
