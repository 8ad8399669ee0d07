"""An evaluation that sees the user's files as copies and links. That works on any system."""

import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from vsbbo.objectives.program.copies import Copier, Original, Stamp, stamp_of
from vsbbo.objectives.program.leftovers import Outcome
from vsbbo.objectives.program.mentions import names_within
from vsbbo.objectives.program.mirror import Form, is_environment, mirror_of
from vsbbo.objectives.program.recipe import Recipe, is_workplace
from vsbbo.objectives.program.workspace import Workspace

_MOST_WATCHED = 1000  # entries within linked folders


class MirroredSpace(Workspace):
    """The `unlinked` files are never links."""

    def __init__(
        self, recipe: Recipe, work_dir: Path | None, copier: Copier, unlinked: Collection[Path]
    ) -> None:
        super().__init__(recipe, work_dir, copier)
        self._unlinked = unlinked
        self._links: dict[Path, Stamp | None] = {}  # the files that they lead to, or into whose folders

    def outcome(self, value: Any) -> Outcome:
        changed = frozenset(path for path, stamp in self._links.items() if stamp_of(path) != stamp)
        return Outcome(value, self._written_copies(), changed)

    def _show_users_files(self, withheld: Collection[Path]) -> None:
        command, inputs, replaced = self._recipe.command, self._recipe.inputs, self._replaced()
        named = [file.original for file in command.files.values()]
        mentioned = names_within([*command.code, *named, *inputs.template_paths.values()])
        private, folder = {*command.code, *self._unlinked}, command.folder.resolve()
        forms = mirror_of(
            named,
            folder,
            lambda path: path in withheld or path in replaced or is_workplace(path),
            lambda path: mentioned.issuperset(path.name.split()) or path in private,
            {path.parent for path in (*replaced, *self._unlinked)},
        )
        self._placed.update(forms)
        for original, form in forms.items():
            path = self._stand_in(original)
            if form == Form.FOLDER:
                path.mkdir(exist_ok=True)
            elif form == Form.LINK:
                path.symlink_to(original)
            else:
                with suppress(FileNotFoundError):  # it has gone since
                    self._copies.append(self._copier.place(Original(original), path))
        links = [original for original, form in forms.items() if form == Form.LINK]
        near = (link for link in links if link.is_relative_to(folder) and folder != folder.parent)
        watched = filter(os.path.isfile, (*links, *islice(_entries_below(near), _MOST_WATCHED)))
        self._links = {path: stamp_of(path) for path in watched}


def _entries_below(links: Iterable[Path]) -> Iterator[Path]:
    """The nearest first."""
    folders = deque(links)
    while folders:
        folder = folders.popleft()
        if not (folder.name.startswith(".") or is_environment(folder) or is_workplace(folder)):
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    yield folder / entry.name
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(folder / entry.name)
