"""`vsbbo.Optimizer`."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from vsbbo.errors import InputError
from vsbbo.minimiser.settings import checked_settings
from vsbbo.minimiser.suspension import Suspension
from vsbbo.native.struct import Vector
from vsbbo.runs.identity import check_format
from vsbbo.runs.replay import Leg, Record
from vsbbo.solver import Options
from vsbbo.solver.values import as_value

PICKLE_FORMAT = 1


class Optimizer:
    """`minimize` for callers who evaluate the points themselves. It can be pickled or copied at any time.

        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, fun(x))

    Args:
        x0: The start: a flat sequence, or a number for n = 1. One outside the bounds is moved onto them.
        bounds: A (low, high) pair for each variable, one pair for all, or a `scipy.optimize.Bounds`. None
            is an open end. No point outside is asked for.
        max_evals: A budget of evaluations. Without one the run ends on convergence.
        target: The run ends at the first value this low.
        seed: A whole number or a NumPy generator, which makes the run repeatable. By default one is drawn.
        preset: The name of a shipped preset, the path of a preset file, or `Options`.
        options: The parameters to change in the preset.
        tol: The accuracy wanted of the value. The run ends once less than this is left to gain. By default it
            goes on to about 11 digits.
        noisy: Whether the value at one point varies. By default the solver finds out by repeating a point.

    Raises:
        InputError: An argument is bad.
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        bounds: Any = None,
        max_evals: int | None = None,
        target: float | None = None,
        seed: Any = None,
        preset: str | os.PathLike[str] | Options = "default",
        options: Mapping[str, Any] | None = None,
        tol: float | None = None,
        noisy: bool | None = None,
    ) -> None:
        self._settings = checked_settings(
            x0,
            bounds=bounds,
            max_evals=max_evals,
            target=target,
            seed=seed,
            preset=preset,
            options=options,
            tol=tol,
            noisy=noisy,
        )
        self._record = Record()
        self._asked: Vector | None = None
        self._suspension: Suspension | None = None

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._solver().point is None

    @property
    def result(self) -> OptimizeResult:
        """As from `minimize`; before the end, the result so far."""
        return self._solver().minimisation.result()

    def ask(self) -> Vector:
        """The next point. It stays the same until its value is told.

        Raises:
            InputError: The run has ended.
        """
        self._asked = self._waiting_point()
        return self._asked.copy()

    def tell(self, x: ArrayLike, value: Any) -> None:
        """Give the value at the point from `ask`.

        Args:
            x: That point, unchanged.
            value: The objective's value there: NaN or inf if it failed.

        Raises:
            InputError: `x` is another point, or the run has ended.
            TypeError: `value` is not a real number.
        """
        value, told = as_value(value), np.ravel(x)
        solver = self._solver()
        if solver.point is not None and np.array_equal(told, solver.point):
            solver.resume(value)
        elif self._asked is not None and np.array_equal(told, self._asked):
            # Asked for by an older solver, before the pickle. The next leg starts with this value known.
            solver.close()
            self._record.add(self._asked, value)
            self._record.leg = None
        else:
            self._waiting_point()
            raise InputError(
                "tell takes the point from the last ask, unchanged and once. If the objective changes its "
                "argument, give it a copy."
            )
        self._asked = None

    def _waiting_point(self) -> Vector:
        point = self._solver().point
        if point is None:
            raise InputError(f"The run has ended; check `done` first. {self.result.message}")
        return point

    def _solver(self) -> Suspension:
        if self._suspension is None or not self._suspension.is_usable:
            self._suspension = Suspension(self._settings, self._record)
        return self._suspension

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, which later releases can read whatever becomes of the classes."""
        settings, record, limits = self._settings, self._record, self._settings.limits
        return {
            "format": PICKLE_FORMAT,
            "x0": settings.x0.tolist(),
            "bounds": settings.bounds and np.transpose(settings.bounds).tolist(),
            "max_evals": None if limits.until_converged else limits.max_evals,
            "target": limits.target,
            "seed": settings.seed,
            "noisy": settings.noisy,
            "options": settings.options.changes(),
            "values": list(record.values),
            "keys": list(record.keys),
            "best_x": _listed(record.best_x),
            "leg": record.leg and asdict(record.leg),
            "earlier": record.earlier,
            "asked": _listed(self._asked),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("The pickled Optimizer", state["format"], PICKLE_FORMAT)
        arguments = {name: state.get(name) for name in ("bounds", "max_evals", "target", "seed", "noisy")}
        self._settings = checked_settings(state["x0"], preset=Options(state["options"]), **arguments)
        self._record = Record(
            values=state["values"],
            keys=state["keys"],
            best_x=_vector(state["best_x"]),
            best_f=min(state["values"], default=np.inf),
            leg=state["leg"] and Leg(**state["leg"]),
            earlier=state["earlier"],
        )
        self._asked, self._suspension = _vector(state["asked"]), None


def _listed(x: Vector | None) -> list[float] | None:
    return None if x is None else x.tolist()


def _vector(numbers: list[float] | None) -> Vector | None:
    return None if numbers is None else np.array(numbers)
