"""The files of one evaluation: its working folder, and beside that its mirror of the user's files."""

import os
import tempfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Self

from vsbbo.objectives.program.command import Command, NamedFile
from vsbbo.objectives.program.copies import Copier, Copy, Original
from vsbbo.objectives.program.mirror import Form, mirror_of

_PREFIX = "vsbbo-"


def is_ours(path: Path, work_dir: Path | None) -> bool:
    """Whether an evaluation works there. That may be among the user's files."""
    return path.name.startswith(_PREFIX) and path.parent == work_dir


class Workspace:
    """It is removed at the end of its `with` block."""

    def __init__(self, work_dir: Path | None, copier: Copier) -> None:
        if work_dir is not None:
            work_dir.mkdir(parents=True, exist_ok=True)
        self._temporary = tempfile.TemporaryDirectory(
            prefix=_PREFIX, dir=work_dir, ignore_cleanup_errors=True
        )
        self._root, self._copier = Path(self._temporary.name), copier
        self._mirrored: list[Copy] = []
        self.cwd = self._root / "run"
        self.cwd.mkdir()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for copy in self._mirrored:
            if copy.is_unchanged:
                self._copier.take_back(copy)
        self._temporary.cleanup()

    def mirror(self, command: Command, withheld: Collection[Path]) -> None:
        """Make the stand-ins for the files that the command names, except for those withheld."""
        named = [file.original for file in command.files.values()]
        work_dir = self._root.parent.resolve()

        def is_left_out(path: Path) -> bool:
            return path in withheld or is_ours(path, work_dir)

        for original, form in mirror_of(named, command.folder.resolve(), is_left_out).items():
            path = self.stand_in(original)
            if form == Form.FOLDER:
                path.mkdir(exist_ok=True)
            elif form == Form.LINK:
                path.symlink_to(original)
            else:
                with suppress(FileNotFoundError):  # it has gone since
                    self._mirrored.append(self._copier.place(Original(original), path))
        for file in command.files.values():
            self._link_by_name(file)

    def stand_in(self, original: Path) -> Path:
        return self._root / "files" / original.relative_to(original.anchor)

    def originals(self) -> tuple[set[Path], set[Path]]:
        """Those whose stand-ins the program has written to, and those that it has left alone."""
        untouched = {copy.original for copy in self._mirrored if copy.is_unchanged}
        return {copy.original for copy in self._mirrored} - untouched, untouched

    def _link_by_name(self, file: NamedFile) -> None:
        """A program may be told a name, and also use it unasked. Both must lead to one file."""
        name = Path(os.path.normpath(file.name))
        if name.parts and name.parts[0] != "..":
            path = self.cwd / name
            if not any((self.cwd / each).is_symlink() for each in name.parents):
                with suppress(FileExistsError, NotADirectoryError):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.symlink_to(self.stand_in(file.original))
