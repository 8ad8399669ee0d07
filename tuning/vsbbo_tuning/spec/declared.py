"""The search space of a peer or of a user's solver, declared as variables are."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from vsbbo.benchmark.solvers.kinds import Peer, UserSolver
from vsbbo.frozen import FrozenMapping
from vsbbo.variables import Variable, is_among
from vsbbo_tuning.spec.axes import AxisValues, nearest_on, rounded
from vsbbo_tuning.spec.space import Settings, Space


class Keywords(FrozenMapping):
    """The options that a solver is called with."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        self._hash = hash(json.dumps(self._values, sort_keys=True, default=repr))

    def to_dict(self) -> dict[str, Any]:
        return dict(self._values)

    changes = to_dict


@dataclass(frozen=True)
class DeclaredSpace(Space):
    """Each variable has a start. `start` lacks those that stay at a library's own default."""

    start: Keywords
    variables: tuple[Variable, ...]
    subject: Peer | UserSolver

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    @cached_property
    def axes(self) -> dict[str, BaseDistribution]:
        return {variable.name: axis_of(variable) for variable in self.variables}

    @property
    def ranges(self) -> dict[str, Any]:
        return {variable.name: variable.to_dict() for variable in self.variables}

    def solver(self, options: Settings, name: str = "candidate") -> Peer | UserSolver:
        return replace(self.subject, name=name, options=options.to_dict())

    def read(self, changes: Mapping[str, Any]) -> Keywords:
        return Keywords(changes)

    def acts(self, name: str, values: Mapping[str, Any]) -> bool:
        if name not in self._by_name or (condition := self._by_name[name].only_with) is None:
            return True
        other, wanted = condition
        value = values.get(other, self._start_point.get(other))
        return is_among(value, wanted) and self.acts(other, values)

    def is_conditional(self, key: str) -> bool:
        return self._by_name[key].only_with is not None

    def realise(self, drawn: AxisValues) -> tuple[Keywords, AxisValues]:
        drawn = {key: rounded(self.axes[key], value) for key, value in drawn.items()}
        everything = {**self.start, **drawn}
        point = {
            key: value for key, value in (self._start_point | drawn).items() if self.acts(key, everything)
        }
        return Keywords({**self.start, **{key: drawn[key] for key in drawn if key in point}}), point

    def mixed(self, other: Settings, names: Collection[str]) -> Keywords:
        values = {**self.start, **{name: other[name] for name in names}}
        return Keywords({**self.start, **{name: other[name] for name in names if self.acts(name, values)}})

    def coordinates(self, options: Keywords) -> AxisValues:
        return {name: options[name] for name in self.names if name in options}

    @cached_property
    def _by_name(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.variables}

    @cached_property
    def _start_point(self) -> AxisValues:
        return {each.name: nearest_on(self.axes[each.name], each.start) for each in self.variables}


def axis_of(variable: Variable) -> BaseDistribution:
    if variable.choices:
        return CategoricalDistribution(variable.choices)
    if variable.integer:
        return IntDistribution(int(variable.low), int(variable.high), variable.log)
    return FloatDistribution(variable.low, variable.high, variable.log)
