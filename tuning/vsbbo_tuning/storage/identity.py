"""Whether a stored study is the one that a config asks for, and whether its scores still hold."""

import json
from typing import Any, NamedTuple

from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.cache import digest
from vsbbo.runs.identity import differences
from vsbbo.solver import EXTENSIONS, Options, solver_version
from vsbbo.solver.parameter_kinds import Flag
from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning.config import ALL
from vsbbo_tuning.spec.resolve import StudySpec, cases_digest
from vsbbo_tuning.spec.space import ParameterSpace, acting, search_range, with_range

Identity = dict[str, Any]

# These keys are stored, and a refusal shows them.
VERSION = "the solver's version"
START = "the starting preset"
_RANGES = "parameters or ranges"
_FIELD = "field"
_SETTINGS = {"score", "seed", "sampler", "racing", "in_flight", "max_evals", "tolerance", "held_out"}


def identity_of(spec: StudySpec) -> Identity:
    """All that the trials depend on, by the key that sets it."""
    start, ranges = spec.space.start.changes(), _ranges_of(spec.space)
    return spec.config.model_dump(mode="json", include=_SETTINGS) | {
        "seeds": spec.seeds,
        VERSION: solver_version(_reachable_extensions(start, ranges)),
        START: start,
        _RANGES: ranges,
        "problems or features": cases_digest(spec.cases),
        _FIELD: digest(json.dumps([solver.meaning() for solver in spec.field])),
    }


class Match(NamedTuple):
    conflicts: list[str]  # the keys that the user changed
    space: ParameterSpace | None  # in which the stored trials go on; None if an upgrade outdated their scores


def match(stored: Identity, spec: StudySpec, is_upgraded: bool) -> Match:
    """`is_upgraded`: the solver's version was raised since, which may have changed presets and ranges too."""
    current = identity_of(spec)
    changed = [difference.key for difference in differences(stored, current)]
    in_field = [solver.options for solver in spec.field if isinstance(solver, Vsbbo)]
    excused = set()
    has_new_start = START in changed and spec.space.start in in_field
    if is_upgraded and (has_new_start or any(EXTENSIONS.keys() & each.changes() for each in in_field)):
        excused.add(_FIELD)

    if is_upgraded and _is_extended(stored) and _is_extended(current):
        excused |= {VERSION, START, _RANGES}
        return Match([key for key in changed if key not in excused], None)

    if is_upgraded and _papers_part(stored[START]) == _papers_part(current[START]):
        excused.add(START)
    if asks_for_space(stored[_RANGES], spec, is_upgraded):
        excused.add(_RANGES)
    conflicts = [key for key in changed if key not in excused]
    # The references are stored, but a target that the field found would be found anew.
    field_moved = _FIELD in changed and any(each.is_extended for each in in_field)
    if conflicts or (field_moved and any(case.problem.fbest is None for case in spec.cases)):
        return Match(conflicts, None)
    parameters = tuple(with_range(DECLARED[name], ends) for name, ends in stored[_RANGES].items())
    return Match([], ParameterSpace(Options(stored[START]), parameters))


def _ranges_of(space: ParameterSpace) -> dict[str, Any]:
    return {parameter.name: search_range(parameter) for parameter in space.parameters}


def _reachable_extensions(start: dict[str, Any], searched: dict[str, Any]) -> Options:
    """Options with every extension on that some candidate can have on."""
    switches = (name for name, parameter in EXTENSIONS.items() if isinstance(parameter, Flag))
    return Options({name: True for name in switches if start.get(name) or name in searched})


def _is_extended(identity: Identity) -> bool:
    return _reachable_extensions(identity[START], identity[_RANGES]).is_extended


def _papers_part(changes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if name not in EXTENSIONS}


def asks_for_space(ranges: dict[str, Any], spec: StudySpec, is_upgraded: bool) -> bool:
    """A stored space may hold parameters that cannot act, and ranges that were declared otherwise then."""
    config, asked = spec.config, _ranges_of(spec.space)
    if not ranges.keys() <= DECLARED.keys():
        return False
    began = {name: ranges[name] for name in acting(ranges, spec.space.start)}
    if not is_upgraded:
        return asked == began
    if ALL in config.parameters:
        asked = {name: asked[name] for name in asked if name in began or name in config.named_parameters}
    return asked.keys() == began.keys() and all(
        asked[name] == began[name] for name in asked if name in config.ranges
    )
