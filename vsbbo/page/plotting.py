"""What a result's `plot` does. Importing this loads Matplotlib."""

import io
from collections.abc import Mapping

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vsbbo.errors import InputError, suggestion
from vsbbo.page.chart import Chart
from vsbbo.page.drawing import draw_on

_INCHES = (5.6, 3.6)  # of each chart
_USUAL_CHARTS = 2


class _Figure(Figure):
    def _ipython_display_(self) -> None:
        """A notebook shows both a cell's value and its open figures. Closing it keeps that to one picture."""
        from IPython.display import display

        picture = io.BytesIO()
        self.savefig(picture, format="png", bbox_inches="tight")
        if pyplot.get_backend().endswith("inline"):
            pyplot.close(self)
        display({"image/png": picture.getvalue(), "text/plain": repr(self)}, raw=True)


def plot(charts: Mapping[str, Chart], kind: str | None, ax: Axes | None) -> Figure:
    """The chart of that kind. By default the first two side by side, or on the caller's axes the first."""
    if not charts:
        raise InputError("There is nothing to plot: no run has given a value.")
    if kind is not None and not (isinstance(kind, str) and kind in charts):
        raise InputError(f"This result has no plot of the kind {kind!r}. {suggestion(str(kind), charts)}")
    chosen = list(charts.values())[:_USUAL_CHARTS] if kind is None else [charts[kind]]
    if ax is not None:
        draw_on(ax, chosen[0])
        return ax.figure.figure  # of a subfigure too
    size = (_INCHES[0] * len(chosen), _INCHES[1])
    figure = pyplot.figure(figsize=size, layout="constrained", FigureClass=_Figure)
    for axes, chart in zip(figure.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True):
        draw_on(axes, chart)
    return figure
