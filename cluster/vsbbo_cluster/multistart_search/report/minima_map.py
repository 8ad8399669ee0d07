"""The report's map of the minima."""

import math
from collections.abc import Sequence

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.page import Axis, Chart, Series

Rows = Sequence[dict[str, str]]

_MOST_DOTS = 2000
_GREY, _RED = 7, 1  # places in the palette


def minima_map(minima: Rows, unfinished: Rows, failures: Rows, bounds: Vector) -> Chart | None:
    """With one or two free variables it shows those, and also where runs stopped and evaluations failed."""
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1]).tolist() or [0]
    names, caption, series = [f"x{index}" for index in free], "Larger points have more hits.", []
    if len(free) <= 2:
        names = [*names, "f"][:2]
        axes = [*(Axis(f"x{index}", limits=_with_margin(*bounds[index])) for index in free), Axis("f")]
        places = _columns(minima, names)
        if unfinished:
            series.append(_dots("unfinished runs", unfinished, names, _GREY))
        if failures and len(free) == 2:
            series.append(_dots("failed points", failures, names, _RED))
    elif len(minima) > 1:
        axes = [Axis("first principal component"), Axis("second principal component")]
        places = _projected(_columns(minima, names), bounds[free, 1] - bounds[free, 0])
        caption = f"The {len(free)} variables, on the plane in which the minima spread most. {caption}"
    else:
        return None
    if minima:
        series.append(_minima(minima, places))
    return Chart("Map of the minima", axes[0], axes[1], series, caption, legend=bool(unfinished or failures))


def _columns(rows: Rows, names: list[str]) -> Vector:
    return np.array([[float(row[name]) for name in names] for row in rows])


def _dots(name: str, rows: Rows, names: list[str], colour: int) -> Series:
    x, y = _columns(rows[:: math.ceil(len(rows) / _MOST_DOTS)], names).T
    return Series(name, x, y, "points", sizes=np.full(len(x), 4), colour=colour)


def _minima(minima: Rows, places: Vector) -> Series:
    minima, places = minima[::-1], places[::-1]  # The best are drawn last, on top.
    values, hits = _columns(minima, ["f", "hits"]).T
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
    margin = 0.04 * (upper - lower)
    return (float(lower - margin), float(upper + margin)) if 0 < margin < math.inf else None
