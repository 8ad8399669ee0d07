"""A command line with placeholders for the point."""

import os
import re
import shlex
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsbbo.errors import InputError
from vsbbo.program.named_files import NamedFile, location, named_file
from vsbbo.program.placeholders import PLACEHOLDER, Text, Values, names_in

_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh"}
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_EXAMPLE = '["./simulate", "{x}"]'


@dataclass(frozen=True)
class Command:
    given: tuple[str, ...]
    words: tuple[str, ...]  # with installed programs by their full paths
    files: dict[
        int, NamedFile
    ]  # those that it names and that are not listed, by their places among the words
    listed: dict[int, tuple[NamedFile, Path]]  # the others, with their names in the working folder
    folder: Path

    @property
    def text(self) -> Text:
        return Text("The command", " ".join(self.words), is_command=True)

    @property
    def needs_point_file(self) -> bool:
        return "file" in names_in(self.text.content)

    @property
    def needs_folder(self) -> bool:
        has_files = bool(self.files or self.listed) or self.words != self.given
        return has_files or "folder" in names_in(self.text.content)

    def filled(self, values: Values, file: Path, stand_ins: Mapping[int, str]) -> list[str]:
        """`{x}` alone becomes one word for each value; inside a word, commas join them."""
        text, paths = self.text, {"file": str(file), "folder": str(self.folder)}

        def replacement(found: re.Match[str]) -> str:
            if texts := text.words_for(found, values):
                return ",".join(texts)
            return text.formatted(found, paths[found[1]]) if found[1] in paths else found[0]

        words = []
        for place, word in enumerate(self.words):
            if place in stand_ins and not ("folder" in values and "{folder}" in word):
                words.append(stand_ins[place])
            elif (found := PLACEHOLDER.fullmatch(word)) and found[1] == "x":
                words += text.words_for(found, values)
            else:
                words.append(PLACEHOLDER.sub(replacement, word))
        return words

    def names_used(self, names: Collection[str]) -> set[str]:
        """A variable called x or file takes the place of that placeholder."""
        if self.needs_point_file and "file" not in names:
            return set(names)
        return {name for _, name in self.text.uses(names)}

    def check(self, values: Values) -> None:
        """That no placeholder is split, and that no choice is written into the script of `sh -c`."""
        for found, _ in self.text.uses(values):
            if not any(found[0] in word for word in self.words):
                raise InputError(f"The space in {found[0]} splits it into two words. Put it in quotes.")
        for place, word in enumerate(self.words[1:], 1):
            is_script = re.fullmatch(r"-\w*c", self.words[place - 1]) and any(
                Path(each).name in _SHELLS for each in self.words[:place]
            )
            for _, name in self.text._replace(content=word).uses(values) if is_script else ():
                if isinstance(value := values[name], str) and not re.fullmatch(r"[\w.,:/=+@%-]+", value):
                    raise InputError(
                        f"The shell would read the choice {value!r} of {name} as code. Give it as an "
                        f"""argument: sh -c './simulate "$1"' sh {{{name}}}"""
                    )


def checked_command(
    command: Any, folder: Path, own: Collection[Path], listed: Mapping[Path, Path]
) -> Command:
    """`own` has the names that mean something within the working folder, whatever `folder` holds.

    `listed` has what is copied or linked there, by those names.
    """
    given = _words(command)
    for word in given:
        if word in _SHELL_WORDS:
            raise InputError(
                f"The command runs without a shell, so '{word}' cannot work. Put it in a script."
            )
    words, files, named = [_program(given[0], folder, own), *given[1:]], {}, {}
    for place, word in enumerate(words):
        file = named_file(word, words[:place], folder) if place or os.sep in word else None
        if file is None or Path(os.path.normpath(file.name)) in own:
            continue
        if name := _own_name(file, folder, own, listed):
            named[place] = file, name
        elif file.could_be_created:
            raise InputError(
                f"The command names {file.name}, which does not exist, and which evaluations would share. "
                f"To give each its own, write {file.original.name} without the folder, and list any inputs "
                "under `copy`. To share it, create it or its folder, and list that under `link`."
            )
        elif not file.is_installed(folder):
            files[place] = file
        elif not file.has_full_path:
            words[place] = file.word_for(file.original)
    return Command(tuple(given), tuple(words), files, named, folder)


def missing_point_error() -> InputError:
    return InputError(
        "The command is never told the point. Add {x} for its numbers, {file} for a file that holds them, or "
        f"a variable's name in braces, as in {_EXAMPLE}."
    )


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


def _program(word: str, folder: Path, own: Collection[Path]) -> str:
    """A bare name if it is on the PATH, and else a path."""
    if os.sep not in word and (found := shutil.which(word)):
        # A bare name is looked up again wherever the program runs, which may be another machine.
        return word if Path(found).is_absolute() else str(Path(found).absolute())
    name = os.path.expanduser(word.replace("{folder}", str(folder)))  # noqa: PTH111 (Path's raises for an unknown user)
    path = folder / name
    if Path(os.path.normpath(name)) not in own:
        if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a long word)
            raise InputError(f"There is no program '{word}', on the PATH or in {folder}.")
        if not os.access(path, os.X_OK):
            raise InputError(
                f"{path} is not executable. Run chmod +x on it, or name its interpreter before it."
            )
    return name if os.sep in name else f"./{name}"


def _own_name(
    file: NamedFile, folder: Path, own: Collection[Path], listed: Mapping[Path, Path]
) -> Path | None:
    """Of what is listed, a template's target or the output, whether or not an old one lies in `folder`."""
    for target, source in listed.items():
        if file.original.is_relative_to(home := location(source, folder)):
            return target / file.original.relative_to(home)
    name = Path(os.path.relpath(file.original, location(Path(), folder)))
    return name if file.has_full_path and name in own and not file.original.is_dir() else None
