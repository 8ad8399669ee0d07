"""Charts as SVG or PDF files for print, drawn by Matplotlib."""

import io
import warnings

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from vsbbo.page.chart import AREA_OPACITY, Chart, Series
from vsbbo.page.text import plain

_LINE_STYLES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}


def draw(chart: Chart, file_format: str) -> bytes:
    """The chart as the contents of an "svg" or "pdf" file."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A user's own settings could hand the labels to TeX.
        matplotlib.rcdefaults()
        # Text stays editable, and PDFs avoid the Type 3 fonts that publishers refuse.
        matplotlib.rcParams.update({"font.size": 9, "svg.fonttype": "none", "pdf.fonttype": 42})
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        contents = io.BytesIO()
        _figure(chart).savefig(contents, format=file_format, bbox_inches="tight")
    return contents.getvalue()


def _figure(chart: Chart) -> Figure:
    figure = Figure(figsize=(4.8, 3.4))
    draw_on(figure.subplots(), chart)
    return figure


def draw_on(axes: Axes, chart: Chart) -> None:
    handles = [_plot(axes, series, place) for place, series in enumerate(chart.series)]
    axes.set_title(plain(chart.title), parse_math=False, fontsize="medium")
    axes.set_xlabel(plain(chart.x.title), parse_math=False)
    axes.set_ylabel(plain(chart.y.title), parse_math=False)
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits)
    for axis, drawn in ((chart.x, axes.xaxis), (chart.y, axes.yaxis)):
        if axis.names:
            drawn.set_ticks(range(len(axis.names)), list(map(plain, axis.names)), parse_math=False)
        elif axis.log:  # Within a decade, labels such as 3×10⁰ would run into each other.
            drawn.set_minor_formatter(LogFormatter())
        elif axis.whole:
            drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if chart.legend:
        names = [plain(series.name) for series in chart.series]
        legend = axes.legend(handles, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _plot(axes: Axes, series: Series, place: int) -> Artist:
    colour, dash = series.pen(place)
    if series.style == "points":
        areas = None if series.sizes is None else np.square(series.sizes)
        shades = colour if series.shades is None else series.shades
        dots = axes.scatter(series.x, series.y, s=areas, c=shades)
        if series.shades is not None:
            axes.figure.colorbar(dots, ax=axes, location="bottom", shrink=0.6, aspect=30)
        return dots
    if series.style == "area":
        return axes.fill(series.x, series.y, color=colour, alpha=AREA_OPACITY, linewidth=0)[0]
    style = "steps-post" if series.style == "steps" else "default"
    return axes.plot(series.x, series.y, color=colour, linestyle=_LINE_STYLES[dash], drawstyle=style)[0]
