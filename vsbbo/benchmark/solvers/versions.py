"""Keep the stored runs of each version of a solver under a name of their own, such as `default@1`."""

from collections.abc import Mapping, Sequence
from typing import Any

from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo.errors import InputError

Meaning = dict[str, Any]

# In a stored meaning, it marks a label and gives the solver's name. A user's name may hold an @ too.
_VERSION_OF = "a version of"


class StoredSolvers:
    """The solvers that have runs in a folder, named so that each of `solvers` meets only its own version.

    Attributes:
        meanings: by name, once the renames are made.
        renames: the old and the new name, to be applied in this order.
    """

    def __init__(self, meanings: Mapping[str, Meaning], solvers: Sequence[Solver]) -> None:
        self.meanings = dict(meanings)
        self.renames: list[tuple[str, str]] = []
        self._taken = {*meanings, *(solver.name for solver in solvers)}
        self._labels: dict[str, dict[int, str]] = {}  # by solver and version
        for name, meaning in meanings.items():
            if _VERSION_OF in meaning:
                owner, version = meaning[_VERSION_OF]
                self._labels.setdefault(owner, {})[version] = name
        for solver in solvers:
            if _VERSION_OF in meanings.get(solver.name, ()):
                owner, version = meanings[solver.name][_VERSION_OF]
                raise InputError(
                    f"the name '{solver.name}' stands for the runs of version {version} of '{owner}' in this "
                    "folder. Give the solver another 'name'."
                )
            self._set_aside_other_version(solver)
            self._take_back_own_version(solver)

    def other_versions(self, name: str) -> list[tuple[int, str]]:
        """Each with its label, the latest first."""
        return sorted(self._labels.get(name, {}).items(), reverse=True)

    def _set_aside_other_version(self, solver: Solver) -> None:
        name = solver.name
        if name not in self.meanings:
            return
        version = solver.version_in(self.meanings[name])
        if version is None or version == solver.version:
            return
        separator = "@"
        while (label := f"{name}{separator}{version}") in self._taken:
            separator += "@"
        self._taken.add(label)
        self._labels.setdefault(name, {})[version] = label
        self.meanings[label] = self.meanings.pop(name) | {_VERSION_OF: [name, version]}
        self.renames.append((name, label))

    def _take_back_own_version(self, solver: Solver) -> None:
        """After a return to an earlier release."""
        labels = self._labels.get(solver.name, {})
        if solver.name not in self.meanings and solver.version in labels:
            label = labels.pop(solver.version)
            meaning = self.meanings.pop(label)
            self.meanings[solver.name] = {key: meaning[key] for key in meaning if key != _VERSION_OF}
            self.renames.append((label, solver.name))
