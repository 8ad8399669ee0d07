"""Going on with a campaign after a release has changed a solver.

The stored runs of each earlier version are kept under a label of their own, such as `default@1`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from vsbbo.benchmark.results.migration import Meaning
from vsbbo.benchmark.results.outline import Outline
from vsbbo.benchmark.solvers.kinds import GATE_VERSION, VERSION_MARK, Solver, UserSolver, Vsbbo
from vsbbo.errors import InputError
from vsbbo.solver import EXTENSIONS

# In a stored meaning, it marks a label and gives the solver's name. A user's name may hold an @ too.
_VERSION_OF = "a version of"


def set_aside(
    stored: Mapping[str, Meaning], solvers: Sequence[Solver]
) -> tuple[dict[str, Meaning], list[tuple[str, str]]]:
    """The meanings by name once the earlier versions have labels, and each renamed solver with its label."""
    meanings, renames = dict(stored), []
    taken = {*stored, *(solver.name for solver in solvers)}
    for solver in (each for each in solvers if each.name in stored):
        name, meaning = solver.name, stored[solver.name]
        if _VERSION_OF in meaning:
            owner, version = meaning[_VERSION_OF]
            raise InputError(
                f"the name '{name}' stands for the runs of version {version} of '{owner}' in this folder. "
                "Give the solver another 'name'."
            )
        version = _version_in(meaning, solver)
        if version is not None and version < solver.version:
            separator = "@"
            while (label := f"{name}{separator}{version}") in taken:
                separator += "@"
            taken.add(label)
            meanings[label] = meanings.pop(name) | {_VERSION_OF: [name, version]}
            renames.append((name, label))
    return meanings, renames


def with_earlier_versions(outline: Outline, meanings: Mapping[str, Meaning]) -> Outline:
    """Each solver is followed by its labels, the latest first."""
    labels = sorted(
        ((*meaning[_VERSION_OF], label) for label, meaning in meanings.items() if _VERSION_OF in meaning),
        reverse=True,
    )
    solvers, superseded = [], []
    for solver in outline.solvers:
        solvers.append(solver)
        for name, version, label in (each for each in labels if each[0] == solver.name):
            solvers.append(solver._replace(name=label, description=f"Version {version} of {name}"))
            superseded.append(label)
    return replace(outline, solvers=tuple(solvers), superseded=tuple(superseded))


def _version_in(meaning: Meaning, solver: Solver) -> int | None:
    """None if it is another solver's. The paper's algorithm and the extended solver count as two."""
    if isinstance(solver, UserSolver):
        return meaning.get(GATE_VERSION)
    name, _, number = str(meaning.get("solver")).partition(VERSION_MARK)
    if not isinstance(solver, Vsbbo):
        return int(number) if name == solver.source else None
    was_extended = any(meaning.get(key) for key, each in EXTENSIONS.items() if each.only_with is None)
    return int(number) if name == "VSBBO" and was_extended == solver.options.is_extended else None
