"""Options that cannot act, because a part that they belong to is off."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from vsbbo.errors import InertOptionWarning, InputError, warn
from vsbbo.solver.bands import Bands
from vsbbo.solver.options import Options
from vsbbo.solver.parameters import DECLARED


def why_inert(name: str, values: Mapping[str, Any], free: Collection[str] = ()) -> str | None:
    """Why the parameter has no effect beside these values, or None. Those in `free` may take any value."""
    parameter = DECLARED[name]
    for other, value in parameter.not_with:
        if other not in free and values[other] == value:
            return f"{name} has no effect while {other} is {_shown(value)}"
    while parameter.only_with is not None:
        switch, wanted = parameter.only_with
        if switch not in free and wanted not in _all_of(values[switch]):
            return f"{name} has no effect unless {switch} is {_shown(wanted)}"
        parameter = DECLARED[switch]
        if parameter.not_with and (reason := why_inert(switch, values, free)):
            return name + reason.removeprefix(switch)
    return None


def warn_of_inert(names: Iterable[str], before: Options, after: Options) -> None:
    """Warn of each of these that was changed in vain. Switching off what is off anyway is no mistake."""
    for name in names:
        if after[name] != before[name] and after[name] is not False and (reason := why_inert(name, after)):
            warn(f"{reason}. Change that too, or leave {name} out.", InertOptionWarning)


def can_average(options: Options) -> bool:
    return options["averaging"] and why_inert("averaging", options) is None


def warn_if_noise_is_ignored(noisy: bool | None, options: Options) -> None:
    if noisy and not can_average(options):
        warn(
            "noisy has no effect unless the solver averages, as the preset default does.", InertOptionWarning
        )


def check_rounds(batch: int, options: Options) -> None:
    """Workers that silently stand idle would be worse than an error."""
    if batch > 1 and not options["gradient_steps"]:
        what = "A solver without gradient_steps" if options.is_extended else "The paper's algorithm"
        raise InputError(
            f"{what} is serial by definition: each point depends on the last value. Leave out batch and "
            "workers, or use the preset default."
        )


def _all_of(value: Any) -> list[Any]:
    return [own for _, own in value.values] if isinstance(value, Bands) else [value]


def _shown(value: Any) -> str:
    return str(value).lower()
