"""A checked, frozen set of parameter values."""

from collections.abc import Mapping
from typing import Any

from vsbbo.config.scalars import unquoted
from vsbbo.errors import InputError, suggestion
from vsbbo.frozen import FrozenMapping
from vsbbo.solver.bands import FROM_N, Bands, checked_bands, in_band
from vsbbo.solver.extensions.parameters import EXTENSIONS
from vsbbo.solver.parameter_kinds import Rule
from vsbbo.solver.parameters import DECLARED

_DEFAULTS = {name: parameter.checked(parameter.default) for name, parameter in DECLARED.items()}

# What other libraries take among their options.
_ARGUMENTS = {
    "progress": ("disp", "verbose", "iprint"),
    "max_evals": ("maxfev", "maxfun", "maxfevals", "maxeval", "maxiter", "budget"),
    "max_time": ("maxtime",),
    "tol": ("ftol", "fatol", "xtol", "xatol", "gtol", "tolfun", "tolx"),
    "target": ("ftarget", "stopval"),
    "seed": ("rng", "random_state"),
    "bounds": (),
    "batch": (),
    "workers": ("n_jobs",),
}


class Options(FrozenMapping):
    """A frozen mapping with a checked value for every parameter of the solver.

    Args:
        values: Values by name. Parameters that are not given have the paper's, with every extension off.

    Raises:
        InputError: A name is unknown, or a value is not valid.
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        self._set(_DEFAULTS, _checked_mapping(values))

    def _set(self, checked: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
        self._values = {**checked, **{name: checked_value(name, value) for name, value in changes.items()}}
        steps = self["min_step"], self["max_step"]
        for n in {1, *(n for each in steps if isinstance(each, Bands) for n, _ in each.values)}:
            least, most = (in_band(each, n) for each in steps)
            if least > most:
                raise InputError(f"min_step ({least:g}) exceeds max_step ({most:g}); change one.")
        plain = (in_band(value, 1000) for value in self._values.values())
        self._hash = hash(tuple(value.at(1000) if isinstance(value, Rule) else value for value in plain))

    def __repr__(self) -> str:
        return f"Options({self.changes()})"

    @property
    def is_extended(self) -> bool:
        """Whether any extension acts. The others hang on these switches."""
        return any(self[name] for name, parameter in EXTENSIONS.items() if parameter.only_with is None)

    def replace(self, changes: Mapping[str, Any] | None) -> "Options":
        """A copy with other values.

        Args:
            changes: The new values, by name.
        """
        if not (changes := _checked_mapping(changes)):
            return self
        other = Options.__new__(Options)
        other._set(self._values, changes)
        return other

    def at(self, n: int) -> dict[str, float]:
        """The values with their rules in n worked out.

        Args:
            n: The number of variables.
        """
        return {name: DECLARED[name].at(in_band(value, n), n) for name, value in self._values.items()}

    @property
    def has_bands(self) -> bool:
        """Whether some value differs between bands of n."""
        return any(isinstance(value, Bands) for value in self._values.values())

    def in_band_of(self, n: int) -> "Options":
        """The values of one band, for all dimensions.

        Args:
            n: A number of variables in that band.
        """
        return Options({name: in_band(value, n) for name, value in self.items()}) if self.has_bands else self

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON and YAML can hold, and that `Options` reads back."""
        return {name: _plain(value) for name, value in self._values.items()}

    def changes(self) -> dict[str, Any]:
        """The part of `to_dict` that differs from the paper's. New parameters leave it as it is."""
        return {name: _plain(value) for name, value in self.items() if value != DECLARED[name].default}


def checked_value(name: str, value: Any) -> Any:
    if name not in DECLARED:
        raise InputError(_unknown(str(name)))
    value = unquoted(value)
    if isinstance(value, Bands) or (isinstance(value, Mapping) and FROM_N in value):
        return checked_bands(DECLARED[name], value)
    return DECLARED[name].checked(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Bands):
        return {FROM_N: {n: _plain(each) for n, each in value.values}}
    if isinstance(value, Rule):
        return value.to_dict()
    return "inf" if value == float("inf") else value


def _checked_mapping(values: Any) -> Mapping[str, Any]:
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"options must map parameter names to values, as in {{memory: 10}}; got {values!r}.")
    return values or {}


def _unknown(name: str) -> str:
    for parameter in DECLARED.values():
        if name.replace("_", "") in parameter.symbols:
            return f"'{name}' is the paper's symbol; the parameter's name is '{parameter.name}'."
    for argument, spellings in _ARGUMENTS.items():
        if name.lower() in (argument, *spellings):
            return f"'{name}' is no parameter of the solver. Give {argument}, outside the options."
    return f"There is no parameter '{name}'. {suggestion(name, DECLARED)}"
