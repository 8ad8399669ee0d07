"""What a result folder already holds of a campaign, and what is left to run."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from vsbbo.benchmark.campaign import PROTOCOL_KEY, Campaign, meaning_keys
from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.store import FILE_NAME, ResultStore
from vsbbo.errors import InputError
from vsbbo.runs.identity import Difference, differences


class Cell(NamedTuple):
    """One solver on one variant of one problem, by their places in the campaign, and the seeds it lacks."""

    problem: int
    variant: int
    solver: int
    seeds: list[int]


def checked_meanings(campaign: Campaign, store: ResultStore) -> dict[str, str]:
    """The meanings to store. Raises InputError if a stored run was made under another."""
    binding = set(meaning_keys(*store.names_with_runs()))
    stored = {name: meaning for name, meaning in store.meanings().items() if name in binding}
    current = {name: json.dumps(meaning) for name, meaning in campaign.meanings().items()}
    for name, meaning in current.items():
        if changes := differences(json.loads(stored.get(name, meaning)), json.loads(meaning)):
            rename = "" if name == PROTOCOL_KEY else "give it a new name, "
            raise InputError(
                f"{store.path.parent}: {name} has changed since the runs in this folder were made "
                f"({_in_words(changes)}). Undo the change, {rename}or choose another folder with --out."
            )
    return current


def _in_words(changes: list[Difference]) -> str:
    def shown(value: Any) -> Any:
        return "not set" if value is None else value

    return "; ".join(f"{key} was {shown(before)} and is now {shown(now)}" for key, before, now in changes[:3])


def unfinished_cells(campaign: Campaign, store: ResultStore) -> Iterator[Cell]:
    for p, problem in enumerate(campaign.problems):
        finished = store.finished(problem.name, problem.n)
        for v, variant in enumerate(campaign.variants):
            for s, solver in enumerate(campaign.solvers):
                seeds = [k for k in range(campaign.seeds) if (variant.name, solver.name, k) not in finished]
                if seeds:
                    yield Cell(p, v, s, seeds)


def count_runs(cells: Iterable[Cell]) -> int:
    return sum(len(cell.seeds) for cell in cells)


def count_finished(campaign: Campaign, folder: Path) -> int:
    """The campaign's runs that the folder holds, if it exists. Nothing is written."""
    if not (folder / FILE_NAME).is_file():
        return 0
    with ResultStore(folder) as store:
        checked_meanings(campaign, store)
        return campaign.outline().run_count - count_runs(unfinished_cells(campaign, store))


def ignores_seed(campaign: Campaign, cell: Cell) -> bool:
    """Whether one run serves for all seeds. A user's function may have noise of its own."""
    return (
        campaign.solvers[cell.solver].deterministic
        and not campaign.variants[cell.variant].is_random
        and campaign.problems[cell.problem].own is None
    )


def copy_earlier_runs(campaign: Campaign, store: ResultStore, cells: Iterable[Cell]) -> list[Cell]:
    """Fill in the new seeds of cells that ignore theirs, and return the cells that still need running."""
    left: list[Cell] = []
    known: list[Cell] = []
    for cell in cells:
        (known if ignores_seed(campaign, cell) and cell.seeds[0] > 0 else left).append(cell)
    store.add(run for cell in known for run in for_seeds(_first_run(campaign, store, cell), cell.seeds))
    return left


def for_seeds(run: RunRecord, seeds: Iterable[int]) -> Iterator[RunRecord]:
    return (run if seed == run.seed else replace(run, seed=seed) for seed in seeds)


def _first_run(campaign: Campaign, store: ResultStore, cell: Cell) -> RunRecord:
    problem = campaign.problems[cell.problem]
    variant, solver = campaign.variants[cell.variant], campaign.solvers[cell.solver]
    return store.get(problem.name, problem.n, variant.name, solver.name, seed=0)
