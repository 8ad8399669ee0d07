"""The files that each evaluation is given: templates and copies. A pickle takes them along."""

import glob
import hashlib
import os
import stat
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vsbbo.cache import digest
from vsbbo.errors import InputError, suggestion
from vsbbo.objectives.program.copies import Original
from vsbbo.objectives.program.mirror import Filter, tree_of
from vsbbo.objectives.program.template import Template

MOST_TRAVELLING_BYTES = 256 * 10**6  # every worker holds them in memory


@dataclass(frozen=True)
class Inputs:
    """Its mappings go by the paths within the working folder."""

    template_paths: dict[Path, Path]
    copy_paths: dict[Path, Path]
    templates: dict[Path, Template] = field(default_factory=dict)
    copies: dict[Path, Original | None] = field(default_factory=dict)  # None is a folder
    has_travelled: bool = False

    def as_on_disk(self, is_left_out: Filter, output: Path | None) -> "Inputs":
        """Neither an old output nor an old form of a template is copied."""
        if self.has_travelled:
            return self
        copies: dict[Path, Original | None] = {}
        for target, source in self.copy_paths.items():
            for path in tree_of(source, is_left_out):
                place = target / path.relative_to(source)
                if path.is_dir():
                    copies[place] = None
                elif path.is_file() and place != output and place not in self.template_paths:
                    copies[place] = Original(path)
        templates = {target: Template.read(path) for target, path in self.template_paths.items()}
        return replace(self, templates=templates, copies=copies)

    def digests(self, ignored: Collection[Path] = ()) -> dict[str, str]:
        """Of each file's content, under a name that a message can give."""
        digests = {
            f"template {each.text.title} for {target}": digest(each.text.content, each.encoding)
            for target, each in self.templates.items()
        }
        for target, original in self.copies.items():
            if original is not None and original.path.resolve() not in ignored:
                digests[f"copied file {target}"] = content_digest(original)
        return digests

    def __getstate__(self) -> dict[str, Any]:
        """The smallest files go first. Any for which there is no room must be on the worker's disk."""
        copies, room = dict(self.copies), MOST_TRAVELLING_BYTES
        files = {} if self.has_travelled else {key: each.path for key, each in copies.items() if each}
        try:
            for found, target in sorted(((path.stat(), key) for key, path in files.items()), key=_size):
                if (room := room - found.st_size) >= 0:
                    path = files[target]
                    copies[target] = Original(path, path.read_bytes(), stat.S_IMODE(found.st_mode))
        except OSError as error:
            raise _unreadable(error) from None
        return vars(self) | {"copies": copies, "has_travelled": True}


def checked_templates(templates: Any, folder: Path) -> dict[Path, Path]:
    """A list names templates that are called like the files they become."""
    if not isinstance(templates, Mapping):
        sources = _paths(templates, "templates", "{deck.inp: deck.tpl}")
        templates = {_own_place(source, folder): source for source in sources}
    paths = {}
    for name, source in templates.items():
        target = inner_path(name, "A template's target")
        [source] = _paths([source], "templates", "{deck.inp: deck.tpl}")
        paths[target] = path = folder / os.path.expanduser(source)  # noqa: PTH111
        if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a long word)
            is_reversed = os.path.isfile(folder / target)  # noqa: PTH113
            remedy = (
                f"Name the file to write first, as in {{{source}: {name}}}." if is_reversed else _near(path)
            )
            raise InputError(f"There is no template {path}. {remedy}")
    return paths


def checked_copies(copy: Any, folder: Path) -> dict[Path, Path]:
    paths: dict[Path, Path] = {}
    for name in _paths(copy, "copy", "[measured.csv, meshes]"):
        for match in _matches(os.path.expanduser(name), folder):  # noqa: PTH111
            target, path = _own_place(match, folder), folder / match
            if paths.setdefault(target, path).resolve() != path.resolve():
                raise InputError(f"{paths[target]} and {path} would both be copied as {target}. Rename one.")
    return paths


def inner_path(name: Any, what: str) -> Path:
    """Of a file within the working folder."""
    path = Path(os.path.normpath(name)) if isinstance(name, str | os.PathLike) else Path()
    if not path.parts or path.is_absolute() or path.parts[0] in ("..", "~") or "{folder}" in str(path):
        raise InputError(
            f"{what} must be a name within the evaluation's own folder, such as data.txt, not {str(name)!r}. "
            "Evaluations would share any other file."
        )
    return path


def _paths(given: Any, key: str, example: str) -> list[str]:
    paths = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(path, str | os.PathLike) and os.fspath(path) for path in paths):
        raise InputError(f"{key} must name files, as in {example}, not {given!r}.")
    return [os.fspath(path) for path in paths]


def _matches(name: str, folder: Path) -> Iterator[str]:
    if os.path.exists(folder / name):  # noqa: PTH110
        yield name
    elif matches := glob.glob(name, root_dir=folder):  # noqa: PTH207 (Path's refuses an absolute pattern)
        yield from sorted(matches)
    else:
        raise InputError(f"There is no {folder / name} to copy. {_near(folder / name)}")


def _own_place(name: str, folder: Path) -> Path:
    """Its path below the folder, or for a file from elsewhere, its bare name."""
    path, home = Path(os.path.normpath(folder / name)), os.path.normpath(folder)
    return path.relative_to(home) if path.is_relative_to(home) else Path(path.name)


def _near(path: Path) -> str:
    names = sorted(each.name for each in path.parent.glob("[!.]*"))
    return suggestion(path.name, names) if names else "Paths in a config are relative to the config."


def content_digest(original: Original) -> str:
    if original.content is not None:
        return hashlib.sha256(original.content).hexdigest()[:16]
    try:
        with original.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise _unreadable(error) from None


def _size(pair: tuple[os.stat_result, Path]) -> int:
    return pair[0].st_size


def _unreadable(error: OSError) -> InputError:
    return InputError(f"{error.filename} is to be copied, but cannot be read ({error.strerror}).")
