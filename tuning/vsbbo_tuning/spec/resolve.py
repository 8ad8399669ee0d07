"""A study with every name resolved and every default worked out."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.problems.selection import config_entries, select_problems
from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.solvers.kinds import Solver, Vsbbo
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo.cache import digest
from vsbbo.config import Loaded
from vsbbo.errors import InertOptionWarning, InputError, warn
from vsbbo.solver import Options, load_preset
from vsbbo.solver.inert import why_inert
from vsbbo.solver.parameters import DECLARED
from vsbbo.solver.presets import locate_preset
from vsbbo_tuning.config import ALL, START, TuneConfig
from vsbbo_tuning.spec.cases import Case, costly_among, split
from vsbbo_tuning.spec.database import DatabaseUrl, parse_database
from vsbbo_tuning.spec.space import (
    ParameterSpace,
    acting,
    declared,
    narrowed,
    search_range,
    stretched,
    usual_names,
)

DEFAULT_TRIALS = 200
# Few problems get more seeds, so that a score is a mean of about this many runs.
_WANTED_BLOCKS = 200
_MOST_DEFAULT_SEEDS = 20
_LEAST_TEST_SEEDS = 5


@dataclass(frozen=True)
class StudySpec:
    name: str
    config: TuneConfig
    preset: Options  # the start before `options` and `fixed`
    space: ParameterSpace
    problems: list[ProblemSpec]  # all that the config selects
    cases: list[Case]
    train: list[int]
    test: list[int]
    costly: list[Case]  # of the training side, but left out
    field: list[Solver]
    seeds: int
    final_seeds: int
    test_seeds: int
    database: DatabaseUrl | None

    @property
    def protocol(self) -> Protocol:
        config = self.config
        tolerances = None if config.tolerance is None else (config.tolerance,)
        return Protocol(config.max_evals, config.max_time or math.inf, tolerances)

    def resolved_config(self) -> dict[str, Any]:
        """A config for the same study, from any folder. It holds no password."""
        ranges = {parameter.name: search_range(parameter) for parameter in self.space.parameters}
        return self.config.model_dump(mode="json", exclude_none=True) | {
            "parameters": self.space.names,
            "ranges": {name: ends for name, ends in ranges.items() if ends},
            "problems": config_entries(self.problems),
            "features": [entry.model_dump(exclude_defaults=True) for entry in self.config.features],
            "seeds": self.seeds,
            "final_seeds": self.final_seeds,
            "test_seeds": self.test_seeds,
        }


def cases_digest(cases: Sequence[Case]) -> str:
    facts = [
        (case.label, case.problem.fingerprint, case.problem.fbest, case.problem.family, asdict(case.variant))
        for case in cases
    ]
    return digest(json.dumps(facts))


def resolve_spec(loaded: Loaded[TuneConfig], may_be_stored: bool = False) -> StudySpec:
    """Raises InputError, with the place in the config, for anything that would keep it from running.

    A study that may be stored may bring a space of its own, so an empty one is left to `review_space`.
    """
    config = loaded.config
    if len(set(config.score)) < len(config.score):
        raise loaded.error("score", "names one score twice. Give one, or two different ones.")
    source = locate_preset(config.preset, loaded.folder_of("preset")) or config.preset
    with loaded.at("preset"):
        preset = load_preset(source)
    start = _start(loaded, preset)
    space = _space(loaded, start)
    if not may_be_stored:
        _check_not_empty(loaded, space)
    problems = select_problems(config.problems, loaded.folder_of("problems"), partial(loaded.at, "problems"))
    with loaded.at("problems"):
        train, test = split(problems, config.held_out)
    variants = dict.fromkeys(entry.variant() for entry in config.features)
    training, testing = (
        [Case(each, variant) for each in part for variant in variants] for part in (train, test)
    )
    costly = costly_among(training, config.max_evals)
    training = [case for case in training if case not in costly]
    places = {case: place for place, case in enumerate(dict.fromkeys(training + testing))}
    seeds = config.seeds or min(math.ceil(_WANTED_BLOCKS / len(training)), _MOST_DEFAULT_SEEDS)
    with loaded.at("storage"):
        database = (
            None if config.storage is None else parse_database(config.storage, loaded.folder_of("storage"))
        )
    field = _field(loaded, start)
    resolved = {
        "preset": source,
        "field": [START if solver.name == START else solver.source for solver in field],
        "trials": config.trials or (None if config.time_limit else DEFAULT_TRIALS),
        "storage": database and database.public,
        "study_name": database and (config.study_name or loaded.name),
    }
    return StudySpec(
        name=loaded.name,
        config=config.model_copy(update=resolved),
        preset=preset,
        space=space,
        problems=problems,
        cases=list(places),
        train=[places[case] for case in training],
        test=[places[case] for case in testing],
        costly=costly,
        field=field,
        seeds=seeds,
        final_seeds=config.final_seeds or min(2 * seeds, max(seeds, _MOST_DEFAULT_SEEDS)),
        test_seeds=config.test_seeds or max(seeds, _LEAST_TEST_SEEDS),
        database=database,
    )


def review_space(loaded: Loaded[TuneConfig], spec: StudySpec) -> None:
    """Warn of each option that the config names in vain, and refuse a study in which none can act."""
    config, start, searched = spec.config, spec.space.start, spec.space.names
    _check_not_empty(loaded, spec.space)
    unsearched = [name for name in config.named_parameters if name not in searched]
    # Switching off what is off anyway is no mistake.
    changed = [
        name
        for name in config.options | config.fixed
        if start[name] != spec.preset[name] and start[name] is not False
    ]
    for name in dict.fromkeys(unsearched + changed):
        if reason := why_inert(name, start, free=searched):
            outcome = ", so it is not searched" if name in unsearched else ""
            warn(f"{reason}{outcome}. Change that too, or leave {name} out.", InertOptionWarning)


def _check_not_empty(loaded: Loaded[TuneConfig], space: ParameterSpace) -> None:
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


def _start(loaded: Loaded[TuneConfig], preset: Options) -> Options:
    config = loaded.config
    for key, values in (("options", config.options), ("fixed", config.fixed)):
        for name, value in values.items():
            with loaded.at(key, name):
                declared(name).checked(value)
                if key == "fixed" and name in config.options:
                    raise InputError(
                        "is also under 'options', where it would be searched. Keep one of the two."
                    )
    with loaded.at("fixed" if config.fixed else "options"):
        return preset.replace(config.options | config.fixed)


def _space(loaded: Loaded[TuneConfig], start: Options) -> ParameterSpace:
    config = loaded.config
    chosen = {}
    for index, name in enumerate(config.parameters):
        if name != ALL:
            with loaded.at("parameters", index):
                chosen[name] = stretched(declared(name), start[name])
    for name, (low, high) in config.ranges.items():
        with loaded.at("ranges", name):
            chosen[name] = narrowed(declared(name), low, high)
    for name in config.fixed.keys() & config.ranges.keys():
        raise loaded.error(("fixed", name), "also has a range. Keep one of the two.")
    if ALL in config.parameters:
        chosen = {name: stretched(DECLARED[name], start[name]) for name in usual_names()} | chosen
    names = [name for name in DECLARED if name in chosen and name not in config.fixed]
    space = ParameterSpace(start, tuple(chosen[name] for name in acting(names, start)))
    with loaded.at("ranges"):
        space.check_step_limits()
    return space


def _field(loaded: Loaded[TuneConfig], start: Options) -> list[Solver]:
    solvers: dict[str, Solver] = {}
    for index, source in enumerate(loaded.config.field):
        with loaded.at("field", index):
            folder = loaded.folder_of("field", index)
            solver = Vsbbo(START, start) if source == START else resolve_solver(source, folder=folder)
        solvers.setdefault(json.dumps(solver.meaning()), solver)
    return list(solvers.values())
