"""How a run's result looks in a notebook, and its chart."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from vsbbo.codec import value_text
from vsbbo.errors import InputError
from vsbbo.page import Axis, Cell, Chart, Column, Facts, Note, Series, Table
from vsbbo.page.fragment import render_fragment

_MOST_DOTS = 5000


def result_html(result: OptimizeResult) -> str:
    facts: dict[str, Cell] = {
        "estimated mean" if result.noise else "best value": f"{result.fun:.10g}",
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
    point = Table("", [Column("variable"), Column("value")], rows)
    message = result.message if result.success else Note(result.message)
    return render_fragment("Minimisation", [Facts(facts), message, point])


def convergence_chart(result: OptimizeResult) -> Chart:
    """Values that span decades get a log scale. That needs their distance from the lowest if any is ≤ 0."""
    history = result.history
    if not len(history):
        raise InputError("There is nothing to plot: no value was finite.")
    evals, lowest = np.append(history["nfev"], result.nfev), np.append(history["fun"], history["fun"][-1])
    floor, title = 0.0, "f"
    if lowest[-1] <= 0 and len(history) > 1:
        floor, title = lowest[-1], "f − lowest value"
    gaps = lowest - floor
    is_log = bool(title != "f" or gaps[0] > 10 * gaps[-1] > 0)
    least = gaps[gaps > 0].min() if is_log else -math.inf
    series = [Series("lowest so far", evals, np.maximum(gaps, least), "steps", colour=0)]
    if "evaluations" in result:
        values = result.evaluations["f"]
        shown = np.flatnonzero(np.isfinite(values))[:: math.ceil((len(values) + 1) / _MOST_DOTS)]
        heights, sizes = np.maximum(values[shown] - floor, least), np.full(len(shown), 2.5)
        series.insert(0, Series("evaluations", shown + 1, heights, "points", sizes=sizes, colour=5))
    return Chart("Convergence", Axis("evaluations"), Axis(title, log=is_log), series, legend=len(series) > 1)
