"""`runs.csv`: one row for each run."""

import math
from collections.abc import Sequence

from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.runs.folder import ResultFolder

FILE_NAME = "runs.csv"
_COLUMNS = (
    "problem,n,solver,seed,status,solved,evals_to_target,evals,seconds,f0,fbest,f,"
    "variant,tolerance,seconds_to_target,fbest_source,message"
)


def write_runs_csv(folder: ResultFolder, store: ResultStore) -> None:
    """The usual columns refer to the tightest tolerance. With several, each also has a column of its own."""
    tolerances = store.outline().protocol.tolerances or ()
    extra = tolerances if len(tolerances) > 1 else ()
    header = [*_COLUMNS.split(","), *(f"evals_to_{tolerance:g}" for tolerance in extra)]
    rows = (
        _row(run, "campaign" if problem.fbest is None else "reference", extra)
        for problem, runs in store.by_problem()
        for run in runs
    )
    folder.write_csv(FILE_NAME, header, rows)


def _row(run: RunRecord, fbest_source: str, tolerances: Sequence[float]) -> list[object]:
    evals, seconds = run.cost() or (None, None)
    f0, fbest = (None if math.isnan(value) else value for value in (run.f0, run.fbest))
    return [
        *(
            run.problem,
            run.n,
            run.solver,
            run.seed,
            run.status.value,
            run.solved,
            evals,
            run.evals,
            run.seconds,
        ),
        *(f0, fbest, run.f, run.variant, run.tolerance, seconds, fbest_source, run.message),
        *(cost and cost.evals for cost in map(run.cost, tolerances)),
    ]
