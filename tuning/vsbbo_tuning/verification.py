"""Whether a user's problems and solvers are still those that made a study's trials."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vsbbo.benchmark.checks import jobs
from vsbbo.benchmark.checks.jobs import Job, seconds_of_a_run, to_json
from vsbbo.benchmark.checks.points import PointCheck, points_around
from vsbbo.benchmark.checks.runs import StoredRun
from vsbbo.benchmark.execution import RunSpec, execute
from vsbbo.benchmark.names import problem_key, solver_key
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.solvers.kinds import Peer, UserSolver, Vsbbo
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo.disk.cache import digest
from vsbbo.runs.folder import ResultFolder
from vsbbo_cluster.campaign.checking import LazyPool, noted_checks, refuse_changes, refuse_missed_changes
from vsbbo_tuning.config import START
from vsbbo_tuning.execution.cache import PassFiles
from vsbbo_tuning.execution.runs import RunRequest
from vsbbo_tuning.scoring.blocks import phase_blocks, phase_members
from vsbbo_tuning.scoring.field import missing_runs, scouting_runs
from vsbbo_tuning.selection.verdict import distinct_runs
from vsbbo_tuning.spec.axes import from_unit
from vsbbo_tuning.spec.declared import DeclaredSpace
from vsbbo_tuning.spec.resolve import StudySpec, cases_digest
from vsbbo_tuning.storage.store import Storage, StudyStore, UsersCode

_VARIATIONS = 6  # of the tuned solver's options, or as many as a parameter has choices


def refuse_changed_code(
    spec: StudySpec, stores: Sequence[StudyStore], storage: Storage, folder: ResultFolder, pool: LazyPool
) -> None:
    """Where trials were stored without checks, one stored run on each case is repeated."""
    if not spec.config.verify or not (_own_problems(spec) or _own_solvers(spec)):
        return
    problems = list(dict.fromkeys(case.problem for case in spec.cases))
    refuse_missed_changes(problems, _own_solvers(spec), spec.protocol, pool)
    if (code := _stored_code(stores)) is None:
        return
    if code.checks:
        found = jobs.comparing(code.checks, _own_problems(spec), _own_solvers(spec), spec.protocol)
    else:
        found = _repeating(spec, stores, PassFiles(folder, spec.protocol, code.cases, code.solver))
    found = [job._replace(subject=_as_named_by_user(job.subject, spec)) for job in found]
    refuse_changes(found, pool, storage.place, f"Undo the change, or choose another {storage.setting}.")


def code_of(spec: StudySpec, stores: Sequence[StudyStore], pool: LazyPool) -> UsersCode:
    """What is stored, with new checks if it has none."""
    code = _stored_code(stores)
    if code and code.checks:
        return code
    checks = noted_checks(list(_noting(spec)), pool) if spec.config.verify else {}
    if code:
        return code._replace(checks=checks)
    cases = cases_digest(spec.cases)
    return UsersCode(checks, digest(cases, *map(to_json, checks.values())) if checks else cases, "")


def _stored_code(stores: Sequence[StudyStore]) -> UsersCode | None:
    """A study may have been cut off when only some of its parts had trials."""
    return next((store.code for store in stores if store.code), None)


def _own_problems(spec: StudySpec) -> list[ProblemSpec]:
    return list(dict.fromkeys(case.problem for case in spec.cases if case.problem.own is not None))


def _own_solvers(spec: StudySpec) -> list[UserSolver]:
    """Under the names of their stored checks, which differ."""
    tuned = spec.space.solver(spec.space.start, "tuned")
    solvers = {each.role: each for each in (*spec.field, tuned) if isinstance(each, UserSolver)}
    return [replace(each, name=START if each is tuned else each.role) for each in solvers.values()]


def _as_named_by_user(subject: str, spec: StudySpec) -> str:
    names = {each.role: each.name for each in spec.field if isinstance(each, UserSolver)}
    if isinstance(spec.space, DeclaredSpace) and spec.space.subject:
        names[START] = spec.space.subject.name
    for stored, name in names.items():
        if subject.endswith(key := solver_key(stored)):
            return subject.removesuffix(key) + solver_key(name)
    return subject


def _noting(spec: StudySpec) -> Iterator[Job]:
    for problem in _own_problems(spec):
        yield jobs.noting_start(problem, spec.protocol)
        seconds = seconds_of_a_run(problem, spec.protocol)
        yield Job(
            problem_key(problem.name, problem.n), partial(_near_minimum, problem, spec.protocol), 2 * seconds
        )
    problems = [case.problem for case in spec.cases]
    for solver in _own_solvers(spec):
        variations = _variations(spec) if solver.role == UserSolver.role else []
        yield from jobs.noting_runs(solver, problems, spec.protocol, variations)


def _near_minimum(problem: ProblemSpec, protocol: Protocol) -> PointCheck:
    """The study's own start may never come near it."""
    run = execute(problem, resolve_solver("default"), 0, protocol)
    if not math.isfinite(run.f):
        return PointCheck([], [])
    return points_around(problem, run.x, seconds_of_a_run(problem, protocol))


def _variations(spec: StudySpec) -> list[dict[str, Any]]:
    """A Latin hypercube, since an edit may act only with other options than the start's."""
    axes, generator = spec.space.axes, np.random.default_rng(0)
    count = max(_VARIATIONS, *(len(getattr(axis, "choices", ())) for axis in axes.values()))
    units = {key: (generator.permutation(count) + 0.5) / count for key in axes}
    points = ({key: from_unit(axis, units[key][at]) for key, axis in axes.items()} for at in range(count))
    return [spec.space.realise(point)[0].to_dict() for point in points]


def _repeating(spec: StudySpec, stores: Sequence[StudyStore], files: PassFiles) -> list[Job]:
    found: dict[int, Job] = {}
    for (solver, block, _), stored in _stored_runs(spec, stores, files):
        case, protocol = spec.cases[block.case], spec.protocol
        if block.case not in found and (case.problem.own is not None or isinstance(solver, UserSolver)):
            protocol = replace(protocol, budget=Budget(plus=block.budget)) if block.budget else protocol
            if isinstance(solver, Vsbbo) and solver.batch > 1:  # whose cost is in rounds
                stored = replace(stored, cost=None)
            found[block.case] = jobs.repeating(
                stored, RunSpec(case.problem, solver, block.seed, protocol, case.variant)
            )
    return list(found.values())


def _stored_runs(
    spec: StudySpec, stores: Sequence[StudyStore], files: PassFiles
) -> Iterator[tuple[RunRequest, StoredRun]]:
    """The most telling first. A pass has a run's best value, and trial 0 only its cost."""
    start = spec.start_solver
    lists = [distinct_runs(start, members) for store in stores for members in phase_members(store.spec)]
    others = scouting_runs(spec.cases, spec.scouts) + missing_runs(spec.cases, spec.field, spec.protocol)
    # A study does not record the versions of its peers, whose runs may have changed since.
    others = [runs for runs in others if runs and not isinstance(runs[0].solver, Peer)]
    lists += sorted(others, key=lambda runs: runs[0].solver != start)
    for runs in lists:
        for run, result in zip(runs, files.read(files.name_of(runs)), strict=False):
            yield run, StoredRun(result.evals, [result.f], cost=result.cost)
    for store in stores:
        if store.trials and (references := stores[0].references) is not None:
            blocks = phase_blocks(store.spec, references).search
            for run, cost, budget in zip(
                blocks.runs(start), store.trials[0].costs, blocks.scales.budget, strict=True
            ):
                if spec.cases[run.block.case].problem.fbest is not None and not store.trials[0].faults:
                    yield run, StoredRun(int(budget), cost=cost)
