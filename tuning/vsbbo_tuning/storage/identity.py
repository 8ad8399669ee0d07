"""Whether a stored study is the one that a config asks for, and whether its scores still hold."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import vsbbo.solver
from vsbbo.benchmark.results.migration import is_digest
from vsbbo.benchmark.solvers.kinds import UserSolver, Vsbbo, meaning_in_study
from vsbbo.disk.cache import digest
from vsbbo.runs.identity import differences
from vsbbo.solver import EXTENSIONS, Options, solver_version
from vsbbo.solver.bands import FROM_N
from vsbbo.solver.parameter_kinds import Flag
from vsbbo.solver.parameters import DECLARED
from vsbbo.space.variables import parse_variable
from vsbbo_tuning.spec.parameters import ParameterSpace, acting, with_range
from vsbbo_tuning.spec.resolve import StudySpec, cases_digest
from vsbbo_tuning.spec.space import Space

Identity = dict[str, Any]

# These keys are stored, and a refusal shows them.
VERSION = "the solver's version"
START = "the starting preset"
CASES = "problems or features"
_RANGES = "parameters or ranges"
_FIELD = "field"
_SETTINGS = {"seed", "racing", "max_evals", "training_evals", "tolerance", "held_out", "folds"}


def identity_of(spec: StudySpec) -> Identity:
    """All that the trials depend on, by the key that sets it. None is what the first release had."""
    config, space = spec.config, spec.space
    start, solver = space.start.changes(), space.solver(space.start)
    is_ours = isinstance(space, ParameterSpace)
    return config.model_dump(mode="json", include=_SETTINGS) | {
        "score": list(spec.scores),
        "sampler": spec.sampler.entry,
        "in_flight": spec.in_flight,
        "procedure": spec.procedure if spec.procedure > 1 else None,
        "seeds": spec.seeds,
        "batch": config.batch if config.batch > 1 else None,
        "bands": sorted(set(config.bands)) or None,
        "space": {name: _scale(entry) for name, entry in config.space.items()} or None if is_ours else None,
        "solver": None if is_ours else solver.role if isinstance(solver, UserSolver) else solver.source,
        VERSION: solver_version(_reachable_extensions(start, space.ranges)) if is_ours else solver.version,
        START: start,
        _RANGES: space.ranges,
        CASES: cases_digest(spec.cases),
        _FIELD: digest(json.dumps([meaning_in_study(each) for each in spec.field])),
    }


def without_digests(attributes: Mapping[str, Any], spec: StudySpec) -> Identity:
    """The stored identity. Up to format 2 it held digests of a user's code, which nothing makes now.

    They count as unchanged, and repeating stored runs will show whether that is so.
    """
    stored, references = attributes["meaning"], attributes.get("references")
    if attributes["format"] > 2:
        return stored
    has_as_many = references is None or len(references) == len(spec.cases)
    is_replaced = {
        CASES: has_as_many and any(case.problem.own is not None for case in spec.cases),
        "solver": is_digest(stored.get("solver")) and isinstance(spec.start_solver, UserSolver),
        _FIELD: any(isinstance(solver, UserSolver) for solver in spec.field),
    }
    return stored | {key: value for key, value in identity_of(spec).items() if is_replaced.get(key)}


def installed_version(spec: StudySpec) -> int:
    """Of the solver that is tuned."""
    space = spec.space
    return (
        vsbbo.solver.SOLVER_VERSION
        if isinstance(space, ParameterSpace)
        else space.solver(space.start).version
    )


def _scale(entry: Any) -> dict[str, Any]:
    """What a declaration says beyond its range."""
    variable = parse_variable("any", entry)
    return {"log": variable.log, "choices": variable.choices}


class Match(NamedTuple):
    conflicts: list[str]  # the keys that the user changed
    space: Space | None  # in which the stored trials go on; None if an upgrade outdated their scores


def match(stored: Identity, spec: StudySpec, is_upgraded: bool) -> Match:
    """`is_upgraded`: the solver's version was raised since, which may have changed presets and ranges too."""
    current = identity_of(spec)
    changed = [difference.key for difference in differences(stored, current)]
    if not isinstance(spec.space, ParameterSpace) or stored.get("solver"):
        excused = {VERSION, START, _RANGES, _FIELD} if is_upgraded else set()
        conflicts = ["solver"] if "solver" in changed else [key for key in changed if key not in excused]
        return Match(conflicts, None if is_upgraded else spec.space)
    in_field = [solver.options for solver in spec.field if isinstance(solver, Vsbbo)]
    excused = set()
    has_new_start = START in changed and spec.space.start in in_field
    may_have_changed = (each.has_bands or EXTENSIONS.keys() & each.changes() for each in in_field)
    if is_upgraded and (has_new_start or any(may_have_changed)):
        excused.add(_FIELD)

    was_retuned = spec.space.start.has_bands and not _has_bands(stored[START])
    if is_upgraded and (was_retuned or (_is_extended(stored) and _is_extended(current))):
        excused |= {VERSION, START, _RANGES}
        return Match([key for key in changed if key not in excused], None)

    if is_upgraded and _papers_part(stored[START]) == _papers_part(current[START]):
        excused.add(START)
    if asks_for_space(stored[_RANGES], spec, is_upgraded):
        excused.add(_RANGES)
    conflicts = [key for key in changed if key not in excused]
    # The references are stored, but a target that the field found would be found anew.
    field_moved = _FIELD in changed and any(each.is_extended or each.has_bands for each in in_field)
    if conflicts or (field_moved and any(case.problem.fbest is None for case in spec.cases)):
        return Match(conflicts, None)
    given = {each.name: each for each in spec.space.parameters if each.name in spec.config.space}
    parameters = (
        given.get(name) or with_range(DECLARED[name], ends) for name, ends in stored[_RANGES].items()
    )
    return Match([], replace(spec.space, start=Options(stored[START]), parameters=tuple(parameters)))


def _reachable_extensions(start: dict[str, Any], searched: dict[str, Any]) -> Options:
    """Options with every extension on that some candidate can have on."""
    switches = (name for name, parameter in EXTENSIONS.items() if isinstance(parameter, Flag))
    return Options({name: True for name in switches if start.get(name) or name in searched})


def _is_extended(identity: Identity) -> bool:
    return _reachable_extensions(identity[START], identity[_RANGES]).is_extended


def _has_bands(changes: dict[str, Any]) -> bool:
    return any(isinstance(value, dict) and FROM_N in value for value in changes.values())


def _papers_part(changes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if name not in EXTENSIONS}


def asks_for_space(ranges: dict[str, Any], spec: StudySpec, is_upgraded: bool) -> bool:
    """A stored space may hold parameters that cannot act, and ranges that were declared otherwise then."""
    config, asked = spec.config, spec.space.ranges
    if not (isinstance(spec.space, ParameterSpace) and ranges.keys() <= DECLARED.keys()):
        return False
    began = {name: ranges[name] for name in acting(ranges, spec.space.start)}
    if not is_upgraded:
        return asked == began
    if config.groups:
        asked = {name: asked[name] for name in asked if name in began or name in config.named_parameters}
    return asked.keys() == began.keys() and all(
        asked[name] == began[name] for name in asked if name in config.ranges
    )
