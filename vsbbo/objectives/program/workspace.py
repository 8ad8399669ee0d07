"""The files of one evaluation: its working folder, and beside that its stand-ins for the user's files."""

import os
import shlex
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self

from vsbbo.codec import value_text
from vsbbo.objectives.program.command import NamedFile
from vsbbo.objectives.program.copies import Copier, Copy
from vsbbo.objectives.program.group import run_group
from vsbbo.objectives.program.leftovers import Outcome
from vsbbo.objectives.program.mirror import entries_of
from vsbbo.objectives.program.output import NoValue
from vsbbo.objectives.program.placeholders import Values
from vsbbo.objectives.program.recipe import OUR_PREFIX, POINT_FILE, Recipe


class Workspace(ABC):
    """It is removed at the end of its `with` block, unless it is kept."""

    def __init__(self, recipe: Recipe, work_dir: Path | None, copier: Copier) -> None:
        if work_dir is not None:
            work_dir.mkdir(parents=True, exist_ok=True)
        self._root = Path(tempfile.mkdtemp(prefix=OUR_PREFIX, dir=work_dir))
        self._recipe, self._copier, self._is_kept = recipe, copier, False
        self._copies: list[Copy] = []
        self._files = recipe.command.files  # the words that lead to stand-ins
        self._placed: set[Path] = set()  # the originals whose stand-ins were there from the start
        self.cwd = self._root / "run"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for copy in self._copies:
            if copy.is_unchanged and self._copier.take_back(copy) and self._is_kept:
                copy.path.symlink_to(copy.original)
        if not self._is_kept:
            _remove(self._root)

    def prepare(self, values: Values, withheld: Collection[Path]) -> list[str]:
        """Write the files, but for the user's that are withheld. Returns the words of the command."""
        recipe, inputs = self._recipe, self._recipe.inputs
        numbers = "".join(f"{value_text(value)}\n" for value in values.values())
        self._fresh(POINT_FILE).write_text(numbers, encoding="utf-8")
        needs_point_file = "{file}" in recipe.command.text.content
        for target, original in inputs.copies.items():
            if original is None:
                self._fresh(target).mkdir(exist_ok=True)
            elif original.path not in withheld and not (target == POINT_FILE and needs_point_file):
                self._copies.append(self._copier.place(original, self._fresh(target)))
        for target, template in inputs.templates.items():
            self._fresh(target).write_bytes(template.filled_bytes(values))
            (self.cwd / target).chmod(template.mode | 0o600)
        if recipe.output.file:
            self._fresh(recipe.output.file)
        if self._files:
            self._show_users_files(withheld)
            for name in inputs.templates:
                self._stand_in(self._original(name)).symlink_to(self.cwd / name)
        for file in recipe.command.files.values():
            self._link_by_name(file)
        stand_ins = {
            place: file.word_for(self._stand_in(file.original)) for place, file in self._files.items()
        }
        return recipe.command.filled(values, self.cwd / POINT_FILE, stand_ins)

    def run(self, words: list[str], timeout: float | None, **where: Any) -> int | None:
        """The exit status, or None after the timeout."""
        return run_group(words, timeout, **where)

    def value(self, stdout: IO[bytes]) -> float:
        """Raises NoValue."""
        output = self._recipe.output
        if output.file is None:
            return output.value_in(stdout)
        # A program may write its output beside its input.
        for path in (self.cwd / output.file, self._stand_in(self._original(output.file))):
            if path.is_file():
                with path.open("rb") as file:
                    return output.value_in(file)
        there = sorted(path.name for path in (self.cwd / output.file).parent.glob("*"))[:20]
        raise NoValue(f"wrote no {output.file} (its folder holds: {', '.join(there) or 'nothing'})")

    def check_complaint(self, complaint: str) -> None:  # noqa: B027
        """Raises if what a failed program has said shows that the fault lies with this kind of workspace."""

    @abstractmethod
    def outcome(self, value: Any) -> Outcome: ...

    def written_beside(self, script: NamedFile) -> list[str]:
        """The names of the files that the program has made or changed beside the stand-in for its script."""
        if script not in self._files.values():
            return []
        homes = {script.original.parent, script.original.resolve().parent}
        there = {home / path.name for home in homes for path in entries_of(self._stand_in(home))}
        written = (there - self._placed - self._replaced()) | (there & self._written_copies())
        # Nobody is surprised by job.out beside job.inp.
        told = {file.original.stem for file in self._files.values() if file != script} | {"__pycache__"}
        return sorted({path.name for path in written if not (path.stem in told or self._is_as_it_was(path))})

    def keep(self, words: list[str], streams: Mapping[str, IO[bytes]]) -> Path:
        """With the command and what it printed, under names that replace none of its files."""
        self._is_kept = True
        self.cwd.mkdir(exist_ok=True)
        (self.cwd / f"{OUR_PREFIX}command.txt").write_bytes(os.fsencode(shlex.join(words) + "\n"))
        for name, stream in streams.items():
            with (self.cwd / f"{OUR_PREFIX}{name}.txt").open("wb") as file:
                stream.seek(0)
                shutil.copyfileobj(stream, file)
        return self.cwd

    @abstractmethod
    def _show_users_files(self, withheld: Collection[Path]) -> None: ...

    def _written_copies(self) -> set[Path]:
        return {copy.original for copy in self._copies if not copy.is_unchanged}

    def _is_as_it_was(self, original: Path) -> bool:
        """An overlay copies a file that is only opened for writing, and keeps its time."""
        with suppress(OSError):
            old, new = original.stat(), self._stand_in(original).lstat()
            return (old.st_size, old.st_mtime_ns) == (new.st_size, new.st_mtime_ns)
        return False

    def _fresh(self, name: Path) -> Path:
        (path := self.cwd / name).parent.mkdir(parents=True, exist_ok=True)
        return path

    def _original(self, name: Path) -> Path:
        return original_of(name, self._recipe)

    def _stand_in(self, original: Path) -> Path:
        return self._root / "files" / original.relative_to(original.anchor)

    def _replaced(self) -> set[Path]:
        """The user's folder may hold an old form of a template, or an old output. Neither is shown."""
        names = (*self._recipe.inputs.templates, self._recipe.output.file)
        return {self._original(name) for name in names if name}

    def _link_by_name(self, file: NamedFile) -> None:
        """A program may be told a name, and also use it unasked. Both must lead to one file."""
        name = Path(os.path.normpath(file.name))
        is_inside = name.parts and name.parts[0] != ".."
        if is_inside and not any((self.cwd / each).is_symlink() for each in name.parents):
            with suppress(FileExistsError, NotADirectoryError):
                self._fresh(name).symlink_to(self._stand_in(file.original))


def original_of(name: Path, recipe: Recipe) -> Path:
    path = recipe.command.folder / name
    return path.parent.resolve() / path.name


def _remove(root: Path) -> None:
    shutil.rmtree(root, ignore_errors=True)
    if root.exists():  # the program has left folders that may not be written to
        for parent, folders, _ in os.walk(root):
            for path in (Path(parent, name) for name in folders):
                with suppress(OSError):
                    if not path.is_symlink():
                        path.chmod(0o700)
        shutil.rmtree(root, ignore_errors=True)
