"""The report's map of the minima."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.page import Axis, Chart, Series
from vsbbo_cluster.multistart_search.report.columns import VariableColumns

Rows = Sequence[dict[str, Any]]  # of a result's tables, or as text from their files

_MOST_DOTS = 2000
_MARGIN = 0.04
_GREY, _RED = 7, 1  # places in the palette


def minima_map(minima: Rows, unfinished: Rows, failures: Rows, variables: VariableColumns) -> Chart | None:
    """With one or two free variables it shows those, and also where runs stopped and evaluations failed."""
    free = np.flatnonzero(variables.ends[:, 0] < variables.ends[:, 1]).tolist() or [0]
    caption, series = "Larger points have more hits.", []

    def points(rows: Rows) -> Vector:
        return np.array([[*variables.point_in(row)[free], float(row.get("f", "nan"))] for row in rows])

    if len(free) <= 2:
        axes = [*(_axis(variables, index) for index in free), Axis("f")]
        places = points(minima)
        if unfinished:
            series.append(_dots("unfinished runs", points(_thinned(unfinished)), _GREY))
        if failures and len(free) == 2:
            series.append(_dots("failed points", points(_thinned(failures)), _RED))
    elif len(minima) > 1:
        axes = [Axis("first principal component"), Axis("second principal component")]
        even = np.vstack([variables.ends[free].T, points(minima)[:, :-1]])
        logarithmic = [variables.is_logarithmic(index) for index in free]
        even[:, logarithmic] = np.log(even[:, logarithmic])
        places = _projected(even[2:], even[1] - even[0])
        caption = f"The {len(free)} variables, on the plane in which the minima spread most. {caption}"
    else:
        return None
    if minima:
        series.append(_minima(minima, places))
    return Chart("Map of the minima", axes[0], axes[1], series, caption, legend=bool(unfinished or failures))


def _axis(variables: VariableColumns, index: int) -> Axis:
    title, (lower, upper) = variables.names[index], variables.ends[index]
    if variables.is_logarithmic(index):
        margin = (upper / lower) ** _MARGIN
        return Axis(title, log=True, limits=(float(lower / margin), float(upper * margin)))
    if choices := variables.choices(index):
        title += f" ({', '.join(f'{place}: {choice}' for place, choice in enumerate(choices))})"
    return Axis(title, limits=_with_margin(lower, upper), whole=variables.is_discrete(index))


def _thinned(rows: Rows) -> Rows:
    return rows[:: math.ceil(len(rows) / _MOST_DOTS)]


def _dots(name: str, points: Vector, colour: int) -> Series:
    return Series(name, points[:, 0], points[:, 1], "points", sizes=np.full(len(points), 4), colour=colour)


def _minima(minima: Rows, places: Vector) -> Series:
    minima, places = minima[::-1], places[::-1]  # The best are drawn last, on top.
    values, hits = np.array([[float(row[name]) for row in minima] for name in ("f", "hits")])
    differ_by_more_than_rounding = np.ptp(values) > 1e-8 * max(1.0, abs(values[-1]))
    return Series(
        "minima",
        places[:, 0],
        places[:, 1],
        style="points",
        labels=[f"rank {row['rank']}, f = {float(row['f']):.8g}, {row['hits']} hits" for row in minima],
        sizes=7 + 11 * np.sqrt(hits / max(hits.max(), 8)),
        shades=values if differ_by_more_than_rounding else None,
        colour=0,
    )


def _projected(points: Vector, widths: Vector) -> Vector:
    centred = (points - points.mean(axis=0)) / np.where(np.isfinite(widths), widths, 1.0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T


def _with_margin(lower: float, upper: float) -> tuple[float, float] | None:
    margin = _MARGIN * (upper - lower)
    return (float(lower - margin), float(upper + margin)) if 0 < margin < math.inf else None
