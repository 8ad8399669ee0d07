"""What a result folder already holds of a campaign, and what is left to run."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from vsbbo.benchmark.campaign import Campaign
from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.store import NotStarted, ResultStore
from vsbbo.benchmark.upgrades import plan_resume


class Cell(NamedTuple):
    """One solver on one variant of one problem, by their places in the campaign, and the seeds it lacks."""

    problem: int
    variant: int
    solver: int
    seeds: list[int]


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


class StoredCounts(NamedTuple):
    finished: int  # of the runs that the config asks for
    superseded: dict[str, int]  # by label: the runs of other versions that are shown beside them


def count_stored(campaign: Campaign, folder: Path) -> StoredCounts:
    """What the folder holds of the campaign, if it exists. Nothing is written."""
    try:
        store = ResultStore(folder)
    except NotStarted:
        return StoredCounts(0, {})
    with store:
        outline, _, renames = plan_resume(campaign, store)
        new_names = dict(renames)
        counts = Counter(
            new_names.get(solver, solver)
            for problem in outline.problems
            for variant, solver, seed in store.finished(problem.name, problem.n)
            if variant in outline.variants and seed < outline.seeds
        )
    finished = sum(counts[solver.name] for solver in campaign.solvers)
    return StoredCounts(finished, {label: counts[label] for label in outline.superseded})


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
