"""How a run's result looks in a notebook, and its chart."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from vsbbo.codec import value_text
from vsbbo.errors import InputError
from vsbbo.native.struct import Vector
from vsbbo.page import Axis, Cell, Chart, Column, Facts, Note, Series, Table
from vsbbo.page.fragment import render_fragment

_MOST_DOTS = 5000


def result_html(result: OptimizeResult) -> str:
    value = 2 * result.cost if "cost" in result else result.fun
    facts: dict[str, Cell] = {
        "estimated mean" if result.noise else "best value": f"{value:.10g}",
        **({"noise": f"{result.noise:.2g}"} if result.noise else {}),
        "evaluations": f"{result.nfev:,}",
        **({"rounds": f"{result.rounds:,}"} if result.batch > 1 else {}),
        "success": result.success,
        "seed": result.seed,
    }
    params = result.get("params") or {f"x[{index}]": value for index, value in enumerate(result.x.tolist())}
    rows: list[list[Cell]] = [
        [name, format(value, ".8g") if isinstance(value, float) else value_text(value)]
        for name, value in params.items()
    ]
    columns = [Column("variable"), Column("value")]
    if "stderr" in result:
        columns.append(Column("standard error"))
        for row, error in zip(rows, result.stderr.tolist(), strict=True):
            row.append("" if math.isnan(error) else f"{error:.2g}")
    point = Table("", columns, rows)
    message = result.message if result.success else Note(result.message)
    return render_fragment("Minimisation", [Facts(facts), message, point])


def convergence_chart(result: OptimizeResult) -> Chart:
    """Values that span decades get a log scale. That needs their distance from the lowest if any is ≤ 0."""
    history = result.history
    if not len(history):
        raise InputError("There is nothing to plot: no value was finite.")
    evals, lowest = np.append(history["nfev"], result.nfev), np.append(history["fun"], history["fun"][-1])
    values = result.evaluations["f"] if "evaluations" in result else np.empty(0)
    shown = np.flatnonzero(np.isfinite(values))[:: math.ceil((len(values) + 1) / _MOST_DOTS)]
    heights = np.append(lowest, values[shown])
    floor = min(lowest[-1], 0.0) if np.ptp(heights) > 0 else 0.0
    heights -= floor
    is_log = bool(heights.max() > 10 * heights.min() >= 0)
    if is_log and heights.min() == 0:
        heights[heights == 0] = heights[heights > 0].min() / 10
    series = [Series("lowest so far", evals, heights[: len(evals)], "steps", colour=0)]
    if len(shown):
        sizes = np.full(len(shown), 2.5)
        series.insert(
            0, Series("evaluations", shown + 1, heights[len(evals) :], "points", sizes=sizes, colour=5)
        )
    axes = Axis("evaluations", whole=True), Axis("f − lowest value" if floor else "f", log=is_log)
    return Chart("Convergence", *axes, series, legend=len(series) > 1)


def residuals_chart(residuals: Vector) -> Chart:
    """Of many, those of equal strides are shown, and the largest."""
    stride = math.ceil(len(residuals) / _MOST_DOTS)
    shown = np.union1d(np.arange(0, len(residuals), stride), np.argsort(abs(residuals))[-_MOST_DOTS // 10 :])
    dots = Series("residuals", shown, residuals[shown], "points", sizes=np.full(len(shown), 3.0), colour=0)
    return Chart("Residuals", Axis("index", whole=True), Axis("residual"), [dots], legend=False)
