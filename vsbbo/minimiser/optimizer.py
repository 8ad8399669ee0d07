"""`vsbbo.Optimizer`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsbbo.errors import InputError
from vsbbo.minimiser.kept import KeptRecord, with_table
from vsbbo.minimiser.minimisation import RecordedMinimisation
from vsbbo.minimiser.result import MinimizeResult
from vsbbo.minimiser.settings import checked_settings
from vsbbo.minimiser.suspension import Suspension
from vsbbo.minimiser.warm import recorded_minimisation
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.identity import check_format
from vsbbo.runs.replay import Leg, Record, places_by
from vsbbo.solver import Options
from vsbbo.solver.values import as_value

# 1 has no rounds, 2 no declared variables, and 3 no known or kept evaluations.
# The lowest that serves is written.
PICKLE_FORMAT = 4


class Optimizer:
    """`minimize` for callers who evaluate the points themselves. It can be pickled or copied at any time.

        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, fun(x))

    Args:
        x0: The start: a flat sequence, or a number for n = 1. One outside the bounds is moved onto them.
            By default the middle of the bounds, which must then be finite.
        bounds: A (low, high) pair for each variable, one pair for all, or a `scipy.optimize.Bounds`. None
            is an open end. No point outside is asked for.
        max_evals: A budget of evaluations. Without one the run ends on convergence.
        target: The run ends at the first value this low, or once noise is known, when the mean surely is.
        seed: A whole number or a NumPy generator, which makes the run repeatable. By default one is drawn.
        preset: The name of a shipped preset, the path of a preset file, or `Options`.
        options: The parameters to change in the preset.
        tol: The accuracy wanted of the value. The run ends once less than this is left to gain. By default it
            goes on to about 11 digits.
        noisy: Whether the value at one point varies. By default the solver finds out by repeating a point.
        batch: The most points in a round. With it, `ask` gives the round's open points as rows, and `tell`
            takes any of them, in any order.
        variables: Named variables, in place of `x0` and `bounds`. Each is `[low, high]`, or a mapping with
            `low`, `high`, `log` and `integer` or with `choices`, and perhaps a `start`. A point is then
            a dict of their values, and a round is a list of those.
        integrality: For variables without names, whether each is an integer, as in SciPy.
        known: Earlier evaluations, as for `minimize`. They are not asked for, and a pickle holds them.
        keep: Whether the result has `evaluations`. A pickle then holds every point.

    Raises:
        InputError: An argument is bad.
    """

    def __init__(
        self,
        x0: ArrayLike | None = None,
        *,
        bounds: Any = None,
        max_evals: int | None = None,
        target: float | None = None,
        seed: Any = None,
        preset: str | os.PathLike[str] | Options = "default",
        options: Mapping[str, Any] | None = None,
        tol: float | None = None,
        noisy: bool | None = None,
        batch: int | None = None,
        variables: Mapping[str, Any] | None = None,
        integrality: ArrayLike | None = None,
        known: Any = None,
        keep: bool = False,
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
            batch=batch,
            variables=variables,
            integrality=integrality,
            known=known,
        )
        self._record = KeptRecord(self._settings) if keep else Record()
        self._has_rounds = batch is not None
        self._asked: list[Vector] = []  # and not yet told
        self._suspension: Suspension[RecordedMinimisation] | None = None

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._solver().points is None

    @property
    def result(self) -> MinimizeResult:
        """As from `minimize`; before the end, the result so far."""
        return with_table(self._solver().solver.result(), self._record)

    def ask(self) -> Any:
        """The next point, or with `batch` the round's open points as rows. Each stays until it is told.

        With `variables`, a point is a dict, and a round's points are a list.

        Raises:
            InputError: The run has ended.
        """
        points, codec = self._open_points(), self._settings.codec
        shown = [codec.argument(z) for z in points] if codec else points.copy()
        if not self._has_rounds:
            self._asked = [points[0]]
            return shown[0]
        is_open = places_by(_numbers, points)
        self._asked = [*(x for x in self._asked if not is_open[_numbers(x)]), *points]
        return shown if codec and codec.variables else np.array(shown)

    def tell(self, x: Any, value: Any) -> None:
        """Give the value at the point from `ask`; with `batch`, at one or more of its points.

        Args:
            x: That point, unchanged; or those points as rows.
            value: The objective's value there, or one for each row: NaN or inf if it failed.

        Raises:
            InputError: A point is not one that was asked for, or the run has ended. Nothing is taken then.
            TypeError: A value is not a real number.
        """
        pairs, solver, told, outdated = self._pairs(x, value), self._solver(), [], []
        open_places = places_by(self._as_told, () if solver.points is None else solver.points)
        asked_places = places_by(self._as_told, self._asked)
        for point, number in pairs:
            places, asked = open_places[point], asked_places[point]
            if places:
                told.append((places.pop(), number))
            elif asked:
                outdated.append((self._asked[asked[-1]], number))
            else:
                self._open_points()
                raise InputError(
                    "tell takes the point from the last ask, unchanged and once. If the objective changes "
                    "its argument, give it a copy."
                )
            del asked[-1:]
        if told:
            solver.resume(told)
        if outdated:
            # Asked for by an older solver, before the pickle. The next leg starts with these values known.
            solver.close()
            for asked_x, number in outdated:
                self._record.add(asked_x, number)
            self._record.leg = None
        left = sorted(place for places in asked_places.values() for place in places)
        self._asked = [self._asked[place] for place in left] if self._has_rounds else []

    def _as_told(self, z: Vector) -> tuple[Any, ...]:
        return _numbers(self._settings.codec.decode(z) if self._settings.codec else z)

    def _pairs(self, x: Any, value: Any) -> list[tuple[tuple[Any, ...], float]]:
        if (codec := self._settings.codec) and codec.variables:
            is_round = self._has_rounds and isinstance(x, list | tuple)
            x = (
                np.reshape([*map(codec.point_of, x)], (-1, len(codec.variables)))
                if is_round
                else codec.point_of(x)
            )
        x = np.asarray(x, dtype=object) if self._has_rounds else x
        if not self._has_rounds or (x.ndim < 2 and x.size == len(self._settings.x0)):
            return [(_numbers(x), as_value(value))]
        x, value = np.atleast_1d(x), np.asarray(value) if hasattr(value, "__array__") else value
        values = list(value) if np.iterable(value) else [value]
        if len(values) != len(x):
            raise InputError(f"tell takes a value for each of the {len(x)} points, not {len(values)}.")
        return [(_numbers(row), as_value(each)) for row, each in zip(x, values, strict=True)]

    def _open_points(self) -> Matrix:
        points = self._solver().points
        if points is None:
            raise InputError(f"The run has ended; check `done` first. {self.result.message}")
        return points

    def _solver(self) -> Suspension[RecordedMinimisation]:
        if self._suspension is None or not self._suspension.is_usable:
            self._suspension = Suspension(
                lambda ask: recorded_minimisation(ask, self._settings, self._record)
            )
        return self._suspension

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, which later releases can read whatever becomes of the classes."""
        settings, record, limits = self._settings, self._record, self._settings.limits
        asked, known = [x.tolist() for x in self._asked], settings.known
        kept = {"kept": record.kept} if isinstance(record, KeptRecord) else {}
        return {
            "format": PICKLE_FORMAT
            if known or kept
            else 3
            if settings.codec
            else 2
            if self._has_rounds
            else 1,
            "batch": settings.batch if self._has_rounds else None,
            **settings.domain_config(),
            **({"known": [known.points.tolist(), known.values.tolist()]} if known else {}),
            **({"has_start": settings.has_start} if known else {}),
            **kept,
            "max_evals": None if limits.until_converged else limits.max_evals,
            "target": limits.target,
            "seed": settings.seed,
            "noisy": settings.noisy,
            "options": settings.options.changes(),
            "values": list(record.values),
            "keys": list(record.keys),
            "best_x": _listed(record.best_x),
            "leg": record.leg and record.leg.to_dict(),
            "earlier": record.earlier,
            "asked": asked if self._has_rounds else next(iter(asked), None),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("The pickled Optimizer", state["format"], PICKLE_FORMAT)
        names = ("x0", "bounds", "variables", "integrality", "max_evals", "target", "seed", "noisy", "batch")
        arguments: dict[str, Any] = {name: state.get(name) for name in names}
        settings = checked_settings(preset=Options(state["options"]), known=state.get("known"), **arguments)
        self._settings = replace(settings, has_start=state.get("has_start", True))
        new_record = partial(KeptRecord, self._settings, state["kept"]) if "kept" in state else Record
        self._record = new_record(
            values=state["values"],
            keys=state["keys"],
            best_x=_vector(state["best_x"]),
            best_f=min(state["values"], default=np.inf),
            leg=state["leg"] and Leg(**state["leg"]),
            earlier=state["earlier"],
        )
        self._has_rounds, self._suspension = arguments["batch"] is not None, None
        asked = state["asked"] if self._has_rounds else [state["asked"]]
        self._asked = [np.array(x) for x in asked if x is not None]


def _numbers(point: ArrayLike) -> tuple[Any, ...]:
    return tuple(np.ravel(point).tolist())


def _listed(x: Vector | None) -> list[float] | None:
    return None if x is None else x.tolist()


def _vector(numbers: list[float] | None) -> Vector | None:
    return None if numbers is None else np.array(numbers)
