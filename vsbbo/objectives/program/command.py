"""A command line with placeholders for the point."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vsbbo.errors import InputError

_PLACEHOLDER = re.compile(r"(?<!\$)\{(x|x\[(\d+)\]|file|folder)\}")  # ${x} belongs to a script
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_EXAMPLE = '["./simulate", "{x}"]'


def checked_command(command: Any, folder: Path) -> tuple[str, ...]:
    """The words of the command. Files of `folder` get their full path, since the program runs elsewhere."""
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
    return _executable(words[0], folder), *(_located(word, folder) for word in words[1:])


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


def _located(word: str, folder: Path) -> str:
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    path = os.path.join(folder, name)  # noqa: PTH118 (keeps a final slash)
    # A bare word, such as `run` or `2`, may be the name of something in the folder by chance.
    is_path = os.path.exists(path) if os.sep in name else "." in name and os.path.isfile(path)  # noqa: PTH110, PTH113
    return f"{option}{equals}{path}" if is_path else word
