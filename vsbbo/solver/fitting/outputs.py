"""Hand a run the residuals of its points, and read what it has learnt of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vsbbo.errors import InputError
from vsbbo.native.struct import Matrix, Vector
from vsbbo.solver.extensions.driver.state import ExtendedSearch
from vsbbo.solver.fitting.library import fitting_library
from vsbbo.solver.fitting.state import kept_points, make_room, new_fit
from vsbbo.solver.paper.state import Search
from vsbbo.solver.runtime.state import make_room_for_outputs, new_outputs

MOST_VARIABLES = 500  # The time of a step grows with the third power.
MOST_ENTRIES = 20_000_000  # of the Jacobian. About five times as many numbers are kept.


class Jacobian(NamedTuple):
    """As it was measured at the best point where a descent has halted."""

    x: Vector
    residuals: Vector
    rows: Matrix  # one for each variable
    errors: Vector  # of each row, relative to its size; inf for a variable that was held
    noise: float  # the size of the errors in all residuals together


class Residuals:
    """Their number is known only once the objective has returned some."""

    def __init__(self, search: Search, roots: Callable[[Vector], Vector]) -> None:
        """Without the switch `evidence`, as in `paper`, the solver only minimises their loss."""
        self._gate, self._roots, self._fit = search.gate, roots, None
        search.gate.outputs = new_outputs()
        if isinstance(search, ExtendedSearch) and search.tune.evidence:
            self._fit, addresses = new_fit(search), fitting_library()
            search.models.descend, search.models.examine = addresses["descend"], addresses["examine"]
            search.models.state = self._fit.address

    def take(self, row: int, residuals: Vector) -> None:
        """Of a point of the round under way, before the solver gets its value."""
        outputs = self._gate.outputs
        check_count(len(residuals), len(outputs.best) or len(residuals), len(self._gate.x))
        if not len(outputs.best):
            self._make_room(len(residuals))
        outputs.arrived[row] = self._roots(residuals)

    def at(self, x: Vector) -> Vector | None:
        """At the best point, or at a recent one. Under noise, they are one draw."""
        outputs = self._gate.outputs
        if np.array_equal(x, self._gate.best_x) and np.isfinite(outputs.best[:1]).any():
            return outputs.best.copy()
        slots = (slot for slot in range(outputs.count) if np.array_equal(outputs.points[slot], x))
        return next((outputs.rows[slot].copy() for slot in slots), None)

    @property
    def jacobian(self) -> Jacobian | None:
        if self._fit is None or (own := self._fit.differences).centre_f == np.inf:
            return None
        return Jacobian(
            own.centre.copy(), own.at_centre.copy(), own.jacobian.copy(), own.errors.copy(), own.noise
        )

    def _make_room(self, count: int) -> None:
        n, batch = len(self._gate.x), self._gate.batch
        make_room_for_outputs(self._gate.outputs, n, batch, count, kept_points(n, batch))
        if self._fit:
            make_room(self._fit, count)


def check_count(count: int, before: int, n: int) -> None:
    """Of the residuals of a fit of n variables."""
    if count != before:
        raise InputError(
            f"The objective returned {count:,} residuals, and {before:,} before. Return the same number at "
            "every point, or NaN where it fails."
        )
    if n * count > MOST_ENTRIES:
        raise InputError(
            f"A fit of {n:,} variables takes at most {MOST_ENTRIES // n:,} residuals, not {count:,}. Thin "
            "out the data, or return the sum of squares and leave out loss."
        )
