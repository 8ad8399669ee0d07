"""The files of a result folder that people and other programs read."""

from collections import Counter

from vsbbo.runs.folder import REPORT, ResultFolder
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.report.columns import VariableColumns
from vsbbo_cluster.multistart_search.report.page import CONVERGENCE, FAILURES, MINIMA, RUNS, render_report
from vsbbo_cluster.multistart_search.result import MultistartResult


def write_outputs(
    folder: ResultFolder, settings: SearchSettings, result: MultistartResult, resumed_evals: int
) -> None:
    """Minima and runs are numbered from 1, and variables without names from 0, as in the objective."""
    columns = VariableColumns.of(settings.to_config())
    variables, cells = columns.names, columns.cells
    minima = ([rank, m.fun, m.hits, m.kind, *cells(m.x)] for rank, m in enumerate(result.minima, 1))
    folder.write_csv(MINIMA, ["rank", "f", "hits", "kind", *variables], minima)

    header = ["run", "origin", "status", "minimum", "evals", "failures", "f"]
    runs = (
        [
            number,
            r.origin,
            r.status,
            None if r.minimum is None else r.minimum + 1,
            r.nfev,
            r.failures,
            r.fun,
            *cells(r.x),
            *cells(r.x0),
        ]
        for number, r in enumerate(result.runs, 1)
    )
    folder.write_csv(RUNS, [*header, *variables, *(f"start_{name}" for name in variables)], runs)

    steps = ([number, *step] for number, run in enumerate(result.runs, 1) for step in run.trace)
    folder.write_csv(CONVERGENCE, ["run", "evals", "f"], steps)

    folder.write_csv(FAILURES, ["error", *variables], ([p.error, *cells(p.x)] for p in result.failures))

    facts = {
        name: getattr(result, name)
        for name in ("x", "fun", "nfev", "success", "message", "seed", "noise", "x_lowest", "fun_lowest")
    }
    counts = {
        "minima": len(result.minima),
        "unseen": result.unseen,
        "runs": Counter(run.status for run in result.runs),
        "failures": len(result.failures),
        "resumed_evals": resumed_evals,
    }
    folder.write_summary(facts | ({"params": result.params} if result.params else {}) | counts)
    folder.write(REPORT, render_report(folder.path))
