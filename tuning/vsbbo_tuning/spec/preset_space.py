"""VSBBO's start and space as a config gives them, and the warnings for options that cannot act."""

from dataclasses import replace
from typing import Any

from vsbbo.config import Loaded
from vsbbo.errors import InertOptionWarning, InputError, warn
from vsbbo.solver import Options, load_preset
from vsbbo.solver.bands import check_may_have_bands, in_all_bands
from vsbbo.solver.inert import check_rounds, why_inert
from vsbbo.solver.options import checked_value
from vsbbo.solver.parameter_kinds import Choice, Count, Parameter, Real, Span
from vsbbo.solver.parameters import DECLARED
from vsbbo.variables import Variable, parse_variable
from vsbbo_tuning.config import GROUPS, TuneConfig
from vsbbo_tuning.spec.parameters import ParameterSpace, acting, declared, names_in, narrowed, stretched


def preset_space(
    loaded: Loaded[TuneConfig], key: str, source: str, typical_n: int
) -> tuple[ParameterSpace, Options]:
    """The space around the preset with the config's changes, and the preset."""
    config, chosen, starts = loaded.config, {}, {}
    with loaded.at(key):
        preset = load_preset(source)
    for name, entry in config.space.items():
        with loaded.at("space", name):
            variable = parse_variable(name, entry)
            chosen[name] = _as_declared(declared(name), variable)
            if variable.has_start:
                is_rule = getattr(DECLARED[name], "search_per_n", False)
                starts[name] = checked_value(name, {"per_n": variable.start} if is_rule else variable.start)
    start = _start(loaded, preset.replace(starts))
    with loaded.at("batch"):
        check_rounds(config.batch, start)
    chosen = {name: _with_choice_of(each, start) for name, each in chosen.items()}
    plain = start.in_band_of(typical_n)
    for index, name in enumerate(config.parameters):
        if name not in GROUPS:
            with loaded.at("parameters", index):
                chosen.setdefault(name, stretched(declared(name), plain[name]))
    for name, (low, high) in config.ranges.items():
        with loaded.at("ranges", name):
            chosen[name] = narrowed(declared(name), low, high)
    for group in config.groups if "parameters" in config.model_fields_set or not config.space else ():
        chosen = {name: stretched(DECLARED[name], plain[name]) for name in names_in(group)} | chosen
    names = [name for name in DECLARED if name in chosen and name not in config.fixed]
    if config.batch > 1 and "gradient_steps" in names:
        raise loaded.error("batch", "rounds need gradient_steps, so that switch cannot be searched.")
    for name in names if config.bands else ():
        with loaded.at("bands"):
            check_may_have_bands(DECLARED[name])
    space = ParameterSpace(
        start, tuple(chosen[name] for name in acting(names, start)), config.batch, typical_n
    )
    with loaded.at("ranges"):
        space.check_step_limits()
    return space, preset


def _as_declared(parameter: Parameter, variable: Variable) -> Parameter:
    if variable.only_with:
        raise InputError("VSBBO's parameters bring their own conditions. Leave out only_with.")
    if not variable.choices:
        ranged: Any = narrowed(parameter, variable.low, variable.high)
        if variable.integer and (isinstance(ranged, Real) or ranged.search_per_n):
            raise InputError(f"the range of {parameter.name} is one of real numbers. Leave out 'integer'.")
        return replace(ranged, search=Span(variable.low, variable.high, variable.log))
    if isinstance(parameter, Real | Count):
        raise InputError(f"{parameter.name} is {parameter.valid}. Give low and high, and no choices.")
    choices = tuple(map(parameter.checked, variable.choices))
    return replace(parameter, choices=choices) if isinstance(parameter, Choice) else parameter


def _with_choice_of(parameter: Parameter, start: Options) -> Parameter:
    """The start needs a place on the axis."""
    if not isinstance(parameter, Choice):
        return parameter
    choices = dict.fromkeys([*parameter.choices, *in_all_bands(start[parameter.name])])
    return replace(parameter, choices=tuple(choices))


def _start(loaded: Loaded[TuneConfig], preset: Options) -> Options:
    config = loaded.config
    for key, values in (("options", config.options), ("fixed", config.fixed)):
        for name, value in values.items():
            with loaded.at(key, name):
                checked_value(name, value)
    with loaded.at("fixed" if config.fixed else "options"):
        return preset.replace(config.options | config.fixed)


def warn_of_inert_names(loaded: Loaded[TuneConfig], preset: Any, space: ParameterSpace) -> None:
    config, start, searched = loaded.config, space.start, space.names
    unsearched = [name for name in config.named_parameters if name not in searched]
    # Switching off what is off anyway is no mistake.
    changed = [
        name
        for name in config.options | config.fixed
        if start[name] != preset[name] and start[name] is not False
    ]
    for name in dict.fromkeys(unsearched + changed):
        if reason := why_inert(name, start, free=searched):
            outcome = ", so it is not searched" if name in unsearched else ""
            warn(f"{reason}{outcome}. Change that too, or leave {name} out.", InertOptionWarning)


def check_not_empty(loaded: Loaded[TuneConfig], space: ParameterSpace) -> None:
    if space.parameters:
        return
    named = [name for name in DECLARED if name in loaded.config.named_parameters]
    if not named:
        raise loaded.error("fixed", "leaves no parameter to search. Fix fewer.")
    reason = why_inert(named[0], space.start, free=named)
    switch = next(name for name in DECLARED if why_inert(named[0], space.start, [*named, name]) != reason)
    raise loaded.error(
        "parameters",
        f"{reason}, so every trial would be the same. Set {switch} under 'fixed', or search it too.",
    )
