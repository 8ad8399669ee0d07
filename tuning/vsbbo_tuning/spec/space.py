"""What every search space has, whichever solver it is of."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, Protocol

import numpy as np
from optuna.distributions import BaseDistribution

from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_tuning.spec.axes import AxisValues, nearest_on, parameter_of, to_unit


class Settings(Protocol):
    """The frozen values of a solver's parameters. For VSBBO they are its `Options`."""

    def __getitem__(self, name: str, /) -> Any: ...

    def to_dict(self) -> dict[str, Any]: ...

    def changes(self) -> dict[str, Any]:
        """What `Space.read` needs to make them again."""


class Space(ABC):
    """Parameters that are not searched keep their value in `start`."""

    start: Settings

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @property
    @abstractmethod
    def axes(self) -> dict[str, BaseDistribution]: ...

    @property
    @abstractmethod
    def ranges(self) -> dict[str, Any]:
        """Plain data by name, which tells one space from another."""

    @property
    @abstractmethod
    def _start_point(self) -> AxisValues: ...

    @abstractmethod
    def solver(self, options: Settings, name: str = "candidate") -> Solver: ...

    @abstractmethod
    def read(self, changes: Mapping[str, Any]) -> Settings: ...

    @abstractmethod
    def acts(self, name: str, values: Mapping[str, Any]) -> bool:
        """Whether the parameter has an effect beside these values of the others."""

    @abstractmethod
    def is_conditional(self, key: str) -> bool:
        """Whether some points of the space may lack this axis."""

    @abstractmethod
    def realise(self, drawn: AxisValues) -> tuple[Settings, AxisValues]:
        """The settings at a point, and the point without the axes that have no effect there.

        A parameter that `drawn` leaves out has exactly its starting value.
        """

    @abstractmethod
    def mixed(self, other: Settings, names: Collection[str]) -> Settings:
        """The start with the other's values of these parameters, as far as they act."""

    @abstractmethod
    def coordinates(self, options: Any) -> AxisValues:
        """The exact values of some settings by axis. Those of the start may lie outside the ranges."""

    def start_point(self) -> AxisValues:
        """The start on every axis, moved into range: a log scale has no 0 or inf."""
        return dict(self._start_point)

    def units(self, point: AxisValues) -> np.ndarray:
        """The point in the unit cube. Where it lacks an axis, it has the start's value."""
        values = self.start_point() | point
        return np.array([to_unit(axis, values[key]) for key, axis in self.axes.items()])

    def changed(self, options: Settings) -> list[str]:
        start, own = self.start.to_dict(), options.to_dict()
        return [name for name in own if name not in start or start[name] != own[name]]

    def nearest(self, drawn: AxisValues) -> AxisValues:
        """Values from another space, moved into this one's ranges. What it does not search is left out."""
        kept = {
            key: nearest_on(axis, drawn[key])
            for key, axis in self.axes.items()
            if key in drawn and drawn[key] in getattr(axis, "choices", [drawn[key]])
        }
        names = set(map(parameter_of, kept))
        return {key: value for key, value in self.start_point().items() if parameter_of(key) in names} | kept
