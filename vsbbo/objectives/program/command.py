"""A command line with placeholders for the point."""

import os
import re
import shlex
import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vsbbo.cache import digest
from vsbbo.codec import value_text
from vsbbo.errors import InputError
from vsbbo.objectives.program.copies import Original
from vsbbo.objectives.program.inputs import content_digest
from vsbbo.objectives.program.mentions import ELF, asks_for_its_place, is_code, start_of, with_its_modules
from vsbbo.objectives.program.mirror import is_environment
from vsbbo.objectives.program.placeholders import PLACEHOLDER, Text, Values, are_named, formatted, names_in

_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh"}
_SHELL_WORDS = {"|", "||", "&&", ">", ">>", "<", "2>", "2>&1"}
_OUTPUT_OPTIONS = ("-o", "--out", "--output")
_EXAMPLE = '["./simulate", "{x}"]'


@dataclass(frozen=True)
class NamedFile:
    """A word that names a file or a folder of the user's, perhaps after an `--option=`."""

    option: str
    name: str
    original: Path

    def word_for(self, path: Path) -> str:
        return f"{self.option}{path}{os.sep * self.name.endswith(os.sep)}"


@dataclass(frozen=True)
class Command:
    """In `words`, the program and its script have their full paths, unless they are among `files`."""

    words: tuple[str, ...]
    files: dict[int, NamedFile]  # by their places among the words
    folder: Path
    code: frozenset[Path] = frozenset()  # the program, its script, and their modules
    script: NamedFile | None = None  # the program or its script, if it is given by a relative path
    in_place: dict[int, NamedFile] = field(default_factory=dict)  # of these two, what is not among `files`

    @property
    def as_given(self) -> list[str]:
        """A full path would ask for the user's own file."""
        given = {place: file.option + file.name for place, file in self.in_place.items()}
        return [given.get(place, word) for place, word in enumerate(self.words)]

    @property
    def with_full_paths(self) -> tuple[str, ...]:
        return self.words_with(lambda file: os.path.join(self.folder, file.name))  # noqa: PTH118

    @property
    def text(self) -> Text:
        return Text("The command", " ".join(self.words), has_lines=False)

    def digests(self) -> dict[str, str]:
        """Of its words, its scripts and its inputs. They stay the same when the folder is moved."""
        home = os.path.join(self.folder, "")  # noqa: PTH118
        digests = {"command": digest(repr([word.replace(home, "") for word in self.words]))}
        # Any other file with a full path may be one that the program writes, such as a log.
        scripts = _scripts_among(self.words, self.folder)
        for path in (*scripts, *(self.folder / file.name for file in self.files.values())):
            if os.path.isfile(path) and os.access(path, os.R_OK):  # noqa: PTH113
                digests[f"file {str(path).removeprefix(home)}"] = content_digest(Original(path))
        return digests

    def words_with(self, path_of: Callable[[NamedFile], str]) -> tuple[str, ...]:
        given = {place: file.option + path_of(file) for place, file in self.files.items()}
        return tuple(given.get(place, word) for place, word in enumerate(self.words))

    def filled(self, values: Values, file: Path, stand_ins: Mapping[int, str] | None = None) -> list[str]:
        """`{x}` alone becomes one word for each value; inside a word, commas join them."""
        texts, is_named = [value_text(value) for value in values.values()], are_named(values)
        others = {"x": ",".join(texts), "file": str(file), "folder": str(self.folder)}

        def replacement(found: re.Match[str]) -> str:
            if is_named and found[1] in values:
                return formatted(found, values[found[1]], self.text)
            if found[2] is not None or not found[1].startswith("x["):
                return others.get(found[1], found[0]) if found[2] is None else found[0]
            if (index := int(found[1][2:-1])) >= len(texts):
                raise InputError(
                    f"The command asks for {found[0]}, but the last variable is x[{len(texts) - 1}]."
                )
            return texts[index]

        words = []
        for place, word in enumerate(self.words):
            if stand_ins and place in stand_ins:
                words.append(stand_ins[place])
            else:
                is_spread = word == "{x}" and "x" not in values
                words += texts if is_spread else [PLACEHOLDER.sub(replacement, word)]
        return words

    def names_used(self, names: Sequence[str]) -> set[str]:
        """A variable called x or file takes the place of that placeholder."""
        found = {name for word in self.words for name in names_in(word)}
        if found & ({"x", "file"} - set(names)):
            return set(names)
        return {name for index, name in enumerate(names) if found & {name, f"x[{index}]"}}

    def check_scripts(self, values: Values) -> None:
        """That no choice is written into the script of `sh -c`, where it would be read as code."""
        for place, word in enumerate(self.words[1:], 1):
            is_script = re.fullmatch(r"-\w*c", self.words[place - 1]) and any(
                Path(each).name in _SHELLS for each in self.words[:place]
            )
            alone = Command((word,), {}, self.folder)
            for name in alone.names_used(list(values)) if is_script else ():
                if isinstance(value := values[name], str) and not re.fullmatch(r"[\w.,:/=+@%-]+", value):
                    raise InputError(
                        f"The shell would read the choice {value!r} of {name} as code. Give it as an "
                        f"""argument: sh -c './simulate "$1"' sh {{{name}}}"""
                    )


def checked_command(command: Any, folder: Path, own: Collection[Path] = ()) -> Command:
    """`own` has the names that mean something within the working folder, whatever `folder` holds."""
    words = _words(command)
    for word in words:
        if word in _SHELL_WORDS:
            raise InputError(
                f"The command runs without a shell, so '{word}' cannot work. Put it in a script."
            )
    is_own = Path(os.path.normpath(words[0])) in own and (os.sep in words[0] or not shutil.which(words[0]))
    given = words[0]
    words[0] = f"./{os.path.normpath(given)}" if is_own else _executable(given, folder)
    files = {
        place: file
        for place, word in enumerate(words)
        if place and (file := _named(word, folder)) and Path(os.path.normpath(file.name)) not in own
    }
    if is_own:
        return Command(tuple(words), files, folder)
    program = Path(shutil.which(words[0]) or words[0])
    is_users = os.sep in words[0] and program.is_relative_to(folder)
    code, script = with_its_modules(program) if is_users else {program}, None
    first, in_place = min(files, default=0), {}
    if first and _is_run(files[first], words[:first], folder):
        code |= with_its_modules(files[first].original)
        script = files[first]
        if not _must_be_copied(script):
            words[first] = Command(tuple(words), files, folder).with_full_paths[first]
            in_place[first] = files.pop(first)
    for path in _scripts_among(words, folder):
        code |= with_its_modules(path) if path.is_relative_to(folder) and path not in code else {path}
    named = _named(os.path.join(".", given), folder) if os.sep in words[0] else None  # noqa: PTH118
    if named and named.original == program.resolve() and _must_be_copied(named):
        script = files[0] = replace(named, name=os.path.normpath(given))
        words[0] = f"./{script.name}"
    elif (
        named and named.original.resolve() == program.resolve() and not is_environment(program.parent.parent)
    ):
        in_place[0] = replace(named, name=f"./{Path(given)}")
    return Command(tuple(words), files, folder, frozenset(code), script or in_place.get(0), in_place)


def never_told() -> InputError:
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


def _scripts_among(words: Sequence[str], folder: Path) -> list[Path]:
    """Those with full paths, as in a saved config."""
    paths = [Path(word.replace("{folder}", str(folder))) for word in words]
    return [path for path in paths if path.is_absolute() and is_code(path)]


def _is_run(file: NamedFile, before: Sequence[str], folder: Path) -> bool:
    """Whether it is the script of an interpreter."""
    program = Path(before[0])
    is_argument = program.is_relative_to(folder) and start_of(program, 2) == b"#!"
    if is_argument or before[-1] in _OUTPUT_OPTIONS or file.option.rstrip("=") in _OUTPUT_OPTIONS:
        return False
    if any(names_in(word) - {"folder"} for word in before):
        return False
    return is_code(file.original)


def _must_be_copied(script: NamedFile) -> bool:
    """Whether it may write beside itself. An installed tool, as in .venv/bin, works only in its place."""
    is_hidden = any(part[0] == "." and part != ".." for part in Path(script.name).parts)
    is_installed = is_hidden or script.original.is_symlink()
    is_text = is_code(script.original) and start_of(script.original, 4) != ELF
    return is_text and not is_installed and asks_for_its_place(script.original)
