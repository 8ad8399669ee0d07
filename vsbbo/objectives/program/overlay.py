"""An evaluation that sees the user's files through Linux's overlays: it reads theirs, and writes its own.

The overlays lie in the evaluation's folder, so absolute paths lead where they always do. What no overlay can
cover is a link into a read-only view of the whole system.
"""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from vsbbo.objectives.program import launcher
from vsbbo.objectives.program.copies import Copier, Original
from vsbbo.objectives.program.group import run_group
from vsbbo.objectives.program.leftovers import Outcome
from vsbbo.objectives.program.mirror import entries_of
from vsbbo.objectives.program.recipe import Recipe, is_workplace
from vsbbo.objectives.program.survey import Survey, folders_above_mounts
from vsbbo.objectives.program.workspace import Workspace, original_of

_ROOT = Path("/")
_MOST_LOOSE_BYTES = 2**20  # of a file beside a mount point; a larger one is read-only
_MOST_LINKS_ABOVE = 256


class Refused(Exception):
    """There can be no overlay, for the reason given."""


class OverlaidSpace(Workspace):
    """`opened` has the files that the kernel would copy for nothing each time, and is added to."""

    def __init__(
        self, recipe: Recipe, work_dir: Path | None, copier: Copier, survey: Survey, opened: set[Path]
    ) -> None:
        super().__init__(recipe, work_dir, copier)
        self._survey, self._opened = survey, opened
        self._files = recipe.command.files | recipe.command.in_place
        self._folder, self._homes = recipe.command.folder.resolve(), homes_of(recipe)
        self._view = self._root / "read-only"
        self._layers: list[Path] = []

    def run(self, words: list[str], timeout: float | None, **where: Any) -> int | None:
        """Raises Refused."""
        program = words[0] if os.sep in words[0] else shutil.which(words[0]) or words[0]
        layers = [word for number, layer in enumerate(self._layers) for word in self._told(number, layer)]
        ours, theirs = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        start = [sys.executable, "-IS", launcher.__file__, theirs, self._view, len(self._layers), *layers]
        report = b""
        try:
            status = run_group([*map(str, start), program, *words], timeout, pass_fds=[theirs], **where)
            with suppress(BlockingIOError):
                report = os.read(ours, 100)
        finally:
            os.close(ours)
            os.close(theirs)
        is_mounted, error = (
            report.startswith(launcher.MOUNTED),
            int(report.removeprefix(launcher.MOUNTED) or 0),
        )
        if error and is_mounted:
            raise OSError(error, os.strerror(error), words[0])
        if error:
            raise Refused(f"the system refuses a namespace or a mount ({os.strerror(error)})")
        if not is_mounted and status is not None:
            raise Refused(f"{sys.executable} could not set it up (status {status})")
        return status

    def check_complaint(self, complaint: str) -> None:
        if os.strerror(errno.EXDEV) in complaint:
            raise Refused("the program renames or links files in a way that no overlay allows")

    def outcome(self, value: Any) -> Outcome:
        written = self._written_copies()
        for parent, _, names in os.walk(self._stand_in(_ROOT)):
            home = _ROOT / os.path.relpath(parent, self._stand_in(_ROOT))
            for original in {home / name for name in names} - self._placed:
                if self._is_as_it_was(original):
                    self._opened.add(original)  # Fortran opens even its inputs for writing.
                elif os.path.isfile(original):  # noqa: PTH113
                    written.add(original)
        return Outcome(value, written)

    def keep(self, words: list[str], streams: Mapping[str, IO[bytes]]) -> Path:
        for file in self._files.values():
            with suppress(OSError):  # the program has written it, or removed its folder
                self._stand_in(file.original).symlink_to(file.original)
        return super().keep(words, streams)

    def _show_users_files(self, withheld: Collection[Path]) -> None:
        hidden = {*map(_resolved, withheld), *self._replaced()}
        if (work_dir := self._root.parent.resolve()).is_relative_to(self._folder):
            hidden.update(filter(is_workplace, entries_of(work_dir)))
        self._view.mkdir()
        for home in self._homes:
            self._make_folder(home)
        for path in filter(os.path.islink, self._survey.links - hidden):
            self._redirect(path)
        for path in filter(os.path.exists, self._survey.channels - hidden):
            self._place(path).symlink_to(path)
        for path in self._opened.copy() - hidden:
            self._copy(path)
        split = folders_above_mounts()
        templates = {self._original(name) for name in self._recipe.inputs.templates}
        for path in hidden - templates:
            if path.parent not in split and os.path.lexists(path):
                try:
                    os.mknod(self._place(path), stat.S_IFCHR, 0)  # an overlay's sign for a deleted file
                except OSError as error:
                    raise Refused(f"no file can be hidden in {work_dir} ({error.strerror})") from None
        ends = {*self._homes, *self._survey.targets}
        self._cover(_ROOT, split, {each for end in ends for each in (end, *end.parents)}, hidden)

    def _cover(self, folder: Path, split: set[Path], wanted: set[Path], hidden: set[Path]) -> None:
        """With one overlay, or if it holds a mount point, entry by entry."""
        self._make_folder(folder)
        if folder not in split:
            self._layers.append(folder)
            return
        is_within = self._folder != _ROOT and folder.is_relative_to(self._folder)
        is_near = is_within or (folder in self._homes and folder != _ROOT)
        entries = {*entries_of(folder)}
        if not is_near and len(entries) > _MOST_LINKS_ABOVE:
            entries = set()
        for path in sorted((entries | {each for each in wanted - {_ROOT} if each.parent == folder}) - hidden):
            is_covered = is_near or path in wanted
            if is_covered and os.path.isdir(path) and not path.is_symlink():  # noqa: PTH112
                self._cover(path, split, wanted, hidden)
            elif path not in self._placed:
                with suppress(OSError):  # it has gone, or is closed to the user
                    self._show_loose(path, is_near)

    def _show_loose(self, path: Path, is_near: bool) -> None:
        found = path.lstat() if is_near else None
        if found and stat.S_ISLNK(found.st_mode):
            self._redirect(path)
        elif found and stat.S_ISREG(found.st_mode) and found.st_size <= _MOST_LOOSE_BYTES:
            self._copy(path)
        else:
            self._place(path).symlink_to(f"{self._view}{path}")

    def _redirect(self, link: Path) -> None:
        self._place(link).symlink_to(self._stand_in(Path(os.path.realpath(link))))

    def _copy(self, original: Path) -> None:
        with suppress(FileNotFoundError):
            self._copies.append(self._copier.place(Original(original), self._place(original)))

    def _place(self, original: Path) -> Path:
        self._make_folder(original.parent)
        self._placed.add(original)
        return self._stand_in(original)

    def _make_folder(self, original: Path) -> None:
        if original not in self._placed:
            self._stand_in(original).mkdir(parents=True, exist_ok=True)
            self._placed.update((original, *original.parents))

    def _told(self, number: int, layer: Path) -> tuple[Path | str, ...]:
        """The launcher's words. A layer that is not needed may be read-only instead."""
        (scratch := self._root / f"overlay-{number}").mkdir()
        is_needed = any(home.is_relative_to(layer) for home in self._homes)
        return layer, self._stand_in(layer), scratch, "needed" * is_needed


def homes_of(recipe: Recipe) -> list[Path]:
    """The folders that the command leads into, and the user's."""
    command = recipe.command
    named = [file.original for file in (command.files | command.in_place).values()]
    replaced = [original_of(name, recipe) for name in (*recipe.inputs.templates, recipe.output.file) if name]
    homes = [path if path.is_dir() else path.parent for path in named]
    return list(dict.fromkeys([*homes, command.folder.resolve(), *(path.parent for path in replaced)]))


def _resolved(path: Path) -> Path:
    return path.parent.resolve() / path.name
