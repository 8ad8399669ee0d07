"""`python -m vsbbo_tuning.freeze FOLDER...`: make the shipped field from the results of campaigns."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import click

from vsbbo import cutest
from vsbbo.benchmark.protocol import PAPER_PROTOCOL
from vsbbo.benchmark.results.outline import Outline, ProblemInfo, SolverInfo
from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.errors import InputError
from vsbbo.page import format_csv
from vsbbo.runs.folder import write_atomically
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS, PATH, FieldRow

_MOST_SEEDS = 5


def field_rows(folders: Sequence[Path]) -> Iterator[list[object]]:
    """A row for each instance on which the folders have runs of `paper` with today's target."""
    runs: dict[tuple[str, int, str], dict[int, RunRecord]] = {}
    for run in _usable_runs(folders):
        runs.setdefault((run.problem, run.n, run.solver), {}).setdefault(run.seed, run)
    for instance in cutest.instances():
        by_solver = [runs.get((instance.name, instance.n, solver), {}) for solver in FROZEN_SOLVERS]
        paper = by_solver[0]
        if paper and max(paper) == len(paper) - 1:
            costs = [f"{median(map(_cost, own.values())):.10g}" if own else None for own in by_solver]
            yield [instance.name, instance.n, instance.f0, instance.fbest, len(paper), *costs]


def _usable_runs(folders: Sequence[Path]) -> Iterator[RunRecord]:
    """Also those that a folder has kept from an earlier config."""
    problems = tuple(ProblemInfo(each.name, each.n, each.fbest) for each in cutest.instances())
    wanted = Outline("field", PAPER_PROTOCOL, problems, tuple(map(SolverInfo, FROZEN_SOLVERS)), _MOST_SEEDS)
    for folder in folders:
        with ResultStore(folder) as store:
            budget = store.outline().protocol.budget
            for (name, n, _), runs in store.by_problem(wanted):
                instance = cutest.find(name, n)
                yield from (
                    run
                    for run in runs
                    if budget(n) == PAPER_PROTOCOL.budget(n)
                    and run.tolerance == PAPER_PROTOCOL.tolerances_at(n)[-1]
                    and FieldRow(run.f0, run.fbest, 1, {}).is_for(instance.f0, instance.fbest)
                )


def _cost(run: RunRecord) -> float:
    cost = run.cost()
    return math.inf if cost is None else cost.evals


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), default=PATH, help="The file to write."
)
def freeze(folders: Sequence[Path], out: Path) -> None:
    """Write the frozen field from result folders of `vsbbo run`, such as cutest-small and cutest-large."""
    try:
        rows = list(field_rows(folders))
    except InputError as error:
        raise click.UsageError(str(error)) from None
    if not rows:
        raise click.UsageError("These folders hold no runs of `paper` under the paper's protocol.")
    write_atomically(out, format_csv(["problem", "n", "f0", "fbest", "seeds", *FROZEN_SOLVERS], rows))
    click.echo(f"{out}: {len(rows)} of {len(cutest.instances())} instances")


if __name__ == "__main__":
    freeze()
