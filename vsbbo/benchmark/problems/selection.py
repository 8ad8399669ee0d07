"""The key `problems` of a config, and the problems that it selects."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from vsbbo import cutest
from vsbbo.benchmark.in_memory import or_object, refuse_stand_in
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.problems.user_file import is_problem, problem_in_memory, read_problems
from vsbbo.config import StrictModel
from vsbbo.cutest.catalogue import MAX_N
from vsbbo.cutest.families import SPLITS, Split
from vsbbo.errors import InputError
from vsbbo.usercode import is_reference


def listed(value: Any) -> Any:
    """Where a list is expected, a single item may stand alone."""
    return value if isinstance(value, list | tuple) else [value]


class CatalogueFilter(StrictModel):
    """The CUTEst instances that meet every condition. Patterns match NAME or NAME:n, with * and ?."""

    min_n: int = Field(default=1, ge=1)
    max_n: int = Field(default=MAX_N, ge=1)
    split: Annotated[list[Split], BeforeValidator(listed)] = Field(default=list(SPLITS))
    names: Annotated[list[str], BeforeValidator(listed)] = Field(default=["*"])
    exclude: Annotated[list[str], BeforeValidator(listed)] = Field(default=[])
    shift: bool = True


def _rejoined(entry: Any) -> Any:
    """YAML reads `ARWHEAD: 100`, with a space, as a mapping."""
    if isinstance(entry, dict) and len(entry) == 1:
        ((key, value),) = entry.items()
        if is_reference(key) or any(key.upper() == known.name.upper() for known in cutest.instances()):
            return f"{key}:{value}"
    return entry


_Entry = Annotated[str | CatalogueFilter, BeforeValidator(_rejoined), *or_object(is_problem)]
ProblemSelection = _Entry | Annotated[list[_Entry], Field(min_length=1)]


def select_problems(
    selection: ProblemSelection,
    folder: Path,
    at: Callable[..., AbstractContextManager[None]] = lambda *index: nullcontext(),
) -> list[ProblemSpec]:
    """The problems in the order of the config, each once. `at(index)` gives an error its place."""
    chosen: dict[tuple[str, int], ProblemSpec] = {}
    for index, entry in enumerate(listed(selection)):
        with at(index) if isinstance(selection, list) else at():
            for spec in _resolve(entry, folder):
                if chosen.setdefault((spec.name, spec.n), spec) != spec:
                    raise InputError(f"two problems with n = {spec.n} are named '{spec.name}'. Rename one.")
    return list(chosen.values())


def config_entries(problems: Iterable[ProblemSpec]) -> list[str | dict[str, Any]]:
    """The value of `problems` that selects just these, from any folder."""
    shifts = {problem.entry: problem.shift for problem in problems}
    return [entry if shift else {"names": entry, "shift": False} for entry, shift in shifts.items()]


def _resolve(entry: str | CatalogueFilter, folder: Path) -> list[ProblemSpec]:
    if isinstance(entry, CatalogueFilter):
        return [ProblemSpec.of_instance(instance, entry.shift) for instance in _filter(entry)]
    if is_problem(entry):
        return [problem_in_memory(entry)]
    refuse_stand_in(entry)
    if is_reference(entry):
        return read_problems(entry, folder)
    if "*" in entry or "?" in entry:
        return _resolve(CatalogueFilter(names=[entry]), folder)
    name, colon, size = (part.strip() for part in entry.partition(":"))
    if colon and not (size.isdecimal() and len(size) < 10):
        raise InputError(
            f"'{entry}' is not a problem. Write it like ROSENBR, ARWHEAD:100 or model.py:problems."
        )
    return [ProblemSpec.of_instance(cutest.find(name, int(size) if colon else None))]


def _filter(conditions: CatalogueFilter) -> list[cutest.Instance]:
    catalogue = cutest.instances()
    excluded = set(cutest.matching(conditions.exclude, catalogue))
    chosen = [
        instance
        for instance in cutest.matching(conditions.names, catalogue)
        if instance not in excluded
        and conditions.min_n <= instance.n <= conditions.max_n
        and instance.split in conditions.split
    ]
    if not chosen:
        raise InputError(
            "no instance meets these conditions. Widen them; `vsbbo problems` lists what there is."
        )
    return chosen
