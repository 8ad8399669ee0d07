"""A chart, apart from the library that draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart for colour-blind readers, with a darker yellow and two more.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#444444", "#999933")
AREA_OPACITY = 0.3
DASHES = ("solid", "dash", "dot", "dashdot")


@dataclass(frozen=True)
class Axis:
    title: str
    log: bool = False
    limits: tuple[float, float] | None = None
    whole: bool = False
    """Whether its ticks are at whole numbers only."""
    names: Sequence[str] = ()
    """If given, they label the places 0, 1, 2, …, and there are no other ticks."""


@dataclass(frozen=True)
class Series:
    """A NaN in x or y breaks a line, so that many curves can share one series. An area is its outline."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "steps", "points", "area"] = "line"
    labels: Sequence[str] | None = None
    """Shown when the pointer is on a point."""
    sizes: ArrayLike | None = None
    """Diameters of the points, in pixels."""
    shades: ArrayLike | None = None
    """Values that colour the points, with a colour bar."""
    colour: int | None = None
    """A place in the palette; by default the series' place in its chart."""

    def pen(self, place: int) -> tuple[str, str]:
        """Colour and dash. The dash changes each time the colours run out."""
        lap, colour = divmod(place if self.colour is None else self.colour, len(PALETTE))
        return PALETTE[colour], DASHES[lap % len(DASHES)]


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    caption: str = ""
    legend: bool = True
