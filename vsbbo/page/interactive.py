"""Charts as the plain data that plotly.js draws."""

import math
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsbbo.page.chart import AREA_OPACITY, Axis, Chart, Series
from vsbbo.page.text import plotly_text


def plotly_script() -> str:
    """The copy of plotly.js in the plotly package, read without the time that importing it takes."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(path)).read_text(encoding="utf-8")


def plotly_figure(chart: Chart) -> dict[str, Any]:
    return {
        "data": [_trace(series, place) for place, series in enumerate(chart.series)],
        "layout": {"xaxis": _axis(chart.x), "yaxis": _axis(chart.y), "showlegend": chart.legend},
    }


def json_numbers(values: ArrayLike) -> list[float | None]:
    """JSON has no NaN or infinity; plotly takes null as a gap."""
    numbers = np.asarray(values, dtype=float).tolist()
    return [_shortest(number) if math.isfinite(number) else None for number in numbers]


def _shortest(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 1e6 else number


def _axis(axis: Axis) -> dict[str, Any]:
    layout: dict[str, Any] = {"title": {"text": plotly_text(axis.title)}}
    layout["type"] = "log" if axis.log else "linear"
    if axis.whole:
        layout["whole"] = True  # for page.js
    if axis.names:
        layout |= {"tickvals": list(range(len(axis.names))), "ticktext": list(map(plotly_text, axis.names))}
    if axis.limits:
        layout["range"] = json_numbers(np.log10(axis.limits) if axis.log else axis.limits)
    return layout


def _trace(series: Series, place: int) -> dict[str, Any]:
    colour, dash = series.pen(place)
    trace: dict[str, Any] = {
        "name": plotly_text(series.name),
        "x": json_numbers(series.x),
        "y": json_numbers(series.y),
    }
    if series.labels is not None:
        trace["text"] = [plotly_text(label) for label in series.labels]
    if series.style == "points":
        return trace | {"mode": "markers", "marker": _marker(series, colour)}
    if series.style == "area":
        filled = {"fill": "toself", "fillcolor": colour, "opacity": AREA_OPACITY, "hoverinfo": "skip"}
        return trace | {"mode": "none"} | filled
    shape = "hv" if series.style == "steps" else "linear"
    return trace | {"mode": "lines", "line": {"color": colour, "dash": dash, "shape": shape, "width": 1.8}}


def _marker(series: Series, colour: str) -> dict[str, Any]:
    marker: dict[str, Any] = {"color": colour, "size": 7, "line": {"color": "white", "width": 0.5}}
    if series.sizes is not None:
        marker["size"] = json_numbers(series.sizes)
    if series.shades is not None:
        bar = {"thickness": 12, "outlinewidth": 0, "exponentformat": "e"}
        marker |= {"color": json_numbers(series.shades), "colorscale": "Viridis", "colorbar": bar}
    return marker
