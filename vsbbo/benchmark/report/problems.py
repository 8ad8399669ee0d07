"""The results problem by problem, at the tightest tolerance."""

import math
from collections.abc import Sequence

import numpy as np

from vsbbo.benchmark.report.results import Place, Results, curve_evals
from vsbbo.benchmark.report.views import solver_label, variant_label
from vsbbo.benchmark.report.wording import listing
from vsbbo.page import Axis, Browser, Cell, Chart, Column, Series, Table

_GAP = "q = (f − fbest) / (f0 − fbest)"
_LEVELS_IN_A_DECADE = 20  # smaller changes of q cannot be seen in a chart
_MOST_NAMES = 100
_LONGEST_MESSAGE = 300


def problem_table(results: Results, variant: int, problems: np.ndarray, solvers: Sequence[int]) -> Table:
    field = results.field
    solved = np.isfinite(results.evals[-1, variant, problems]).sum(axis=(1, 2))
    shares = (100 * (solved / results.stored[variant, problems].sum(axis=(1, 2)))).tolist()
    costs = results.median_evals[variant, problems][:, solvers].tolist()
    rows = [
        [*_identity(results, problem), share, *map(_cost_cell, own)]
        for problem, share, own in zip(problems, shares, costs, strict=True)
    ]
    columns = [*_identity_columns(), Column("% solved", ".0f", "of all runs on the problem")]
    columns += [Column(solver_label(field.solvers[at])) for at in solvers]
    caption = "A dash: unsolved." if field.seeds == 1 else "Medians over seeds. A dash: most seeds failed."
    return Table(_titled("Evaluations to solve", results, variant), columns, rows, caption)


def problem_browser(
    results: Results, variant: int, problems: np.ndarray, solvers: Sequence[int], corners: int
) -> Browser:
    field = results.field
    series = [Series(solver_label(field.solvers[at]), [], [], "steps") for at in solvers]
    caption = "Select a row to see its curves. Each is the median over seeds, and ends at the tolerance."
    return Browser(
        problem_table(results, variant, problems, solvers),
        Chart("Convergence", Axis("evaluations", log=True), Axis(_GAP, log=True), series, caption),
        titles=[f"{field.problems[at].name}, n = {field.problems[at].n}" for at in problems],
        curves=[[_curve(results, Place(variant, row, at), corners) for at in solvers] for row in problems],
    )


def unsolved_table(results: Results, variant: int) -> Table:
    finished = results.finished(variant)
    rows = []
    for problem in finished[np.isinf(results.evals[-1, variant, finished]).all(axis=(1, 2))]:
        gaps = results.least_gaps[variant, problem]
        nearest = int(gaps.argmin())
        found = [float(gaps[nearest]), solver_label(results.field.solvers[nearest])]
        rows.append([*_identity(results, problem), *(found if np.isfinite(gaps[nearest]) else [None, None])])
    columns = [*_identity_columns(), Column("least q", ".2e", _GAP), Column("reached by")]
    return Table(_titled("Solved by no solver", results, variant), columns, rows)


def failure_table(results: Results, variant: int, solvers: Sequence[int]) -> Table:
    field, finished = results.field, results.finished(variant)
    solved = np.isfinite(results.evals[-1, variant, finished])
    has_run = results.stored[variant, finished].any(axis=2)
    never = has_run & ~solved.any(axis=2) & solved.any(axis=(1, 2))[:, np.newaxis]
    rows: list[list[Cell]] = []
    for at in solvers:
        names = [f"{field.problems[row].name}:{field.problems[row].n}" for row in finished[never[:, at]]]
        rows.append([solver_label(field.solvers[at]), len(names), listing(names, _MOST_NAMES)])
    title = _titled("Solved only by other solvers", results, variant)
    caption = "Problems on which the solver failed with every seed, though another solver succeeded."
    return Table(title, [Column("solver"), Column("count"), Column("problems")], rows, caption)


def fault_table(results: Results) -> Table:
    field = results.field
    rows: list[list[Cell]] = [
        [
            field.solvers[place.solver].name,
            *field.problems[place.problem][:2],
            field.variants[place.variant],
            status.value,
            runs,
            message[:_LONGEST_MESSAGE],
        ]
        for (place, status, message), runs in results.faults.items()
    ]
    titles = ("solver", "problem", "n", "variant", "status", "runs", "cause")
    return Table("Faults", [Column(title) for title in titles], rows)


def _cost_cell(cost: float) -> Cell:
    return "not run" if math.isnan(cost) else None if cost == math.inf else int(cost)


def _titled(title: str, results: Results, variant: int) -> str:
    return ", ".join(filter(None, [title, variant_label(results, variant)]))


def _identity_columns() -> list[Column]:
    return [Column("problem"), Column("n"), Column("fbest", ".4g", "the reference value")]


def _identity(results: Results, problem: int) -> list[Cell]:
    name, n, _ = results.field.problems[problem]
    fbest = float(results.fbest[problem])
    return [name, n, None if np.isnan(fbest) else fbest]


def _curve(results: Results, place: Place, corners: int) -> tuple[np.ndarray, list[float]]:
    """The ends of the curve and the points at which it visibly drops; of those, at most `corners`."""
    if not results.stored[place].any():
        return np.empty(0), []
    tolerance = results.field.tolerances_at(results.field.problems[place.problem].n)[-1]
    gaps = np.maximum(results.curves[place].astype(float), tolerance)
    evals = curve_evals(results.curve_ends[place])
    levels = np.rint(_LEVELS_IN_A_DECADE * np.log10(gaps))
    drops = (levels[1:-1] != levels[:-2]) & (evals[1:-1] < evals[-1])
    kept = np.flatnonzero(np.concatenate(([True], drops, [True])))
    if len(kept) > corners:
        kept = kept[np.arange(corners) * (len(kept) - 1) // (corners - 1)]
    return evals[kept], [float(f"{gap:.2g}") for gap in gaps[kept].tolist()]
