"""The reference cost of each case: the least median cost of the field. What is not shipped is measured."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from vsbbo import cutest
from vsbbo.benchmark.features.variant import NO_FEATURES
from vsbbo.benchmark.protocol import PAPER_PROTOCOL, Protocol
from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo.errors import WorkError
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import Measurement, RunRequest
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS, frozen_field
from vsbbo_tuning.spec.cases import Case, StudyBlock

SEEDS = 3


def with_best_values(
    cases: Sequence[Case], solvers: Sequence[Solver], runner: CachedRunner
) -> RunCoroutine[list[Case]]:
    """A problem without `fbest` gets the lowest value that the solvers reach with their whole budget."""
    results = yield from _by_case(pilot_runs(cases, solvers), runner)
    lowest: dict[object, float] = defaultdict(lambda: math.inf)
    for index, by_solver in results.items():
        problem = cases[index].problem
        lowest[problem] = min(lowest[problem], *(each.f for runs in by_solver for each in runs))
    return [
        replace(case, problem=replace(case.problem, fbest=lowest[case.problem])) if index in results else case
        for index, case in enumerate(cases)
    ]


def pilot_runs(cases: Sequence[Case], solvers: Sequence[Solver]) -> list[list[RunRequest]]:
    unknown = [StudyBlock(index, 0) for index, case in enumerate(cases) if case.problem.fbest is None]
    return [
        [RunRequest(solver, block) for block in unknown if _can_run(solver, cases[block.case])]
        for solver in solvers
    ]


def reference_costs(
    cases: Sequence[Case], field: Sequence[Solver], protocol: Protocol, trained: int, runner: CachedRunner
) -> RunCoroutine[np.ndarray]:
    results = yield from _by_case(by_side(missing_runs(cases, field, protocol), trained), runner)
    references = []
    for index, case in enumerate(cases):
        shipped = _shipped_costs(case, protocol) or {}
        costs = [shipped[solver.name] for solver in field if solver.name in shipped]
        costs += [median(each.cost for each in runs) for runs in results.get(index, [])]
        least = min(costs, default=math.inf)
        references.append(least if least <= protocol.budget(case.problem.n) else math.inf)
    return np.array(references)


def missing_runs(
    cases: Sequence[Case], field: Sequence[Solver], protocol: Protocol
) -> list[list[RunRequest]]:
    """For each solver, the runs that the shipped field does not spare."""
    is_shipped = [_shipped_costs(case, protocol) is not None for case in cases]
    return [
        [
            RunRequest(solver, StudyBlock(index, seed))
            for index, case in enumerate(cases)
            if _can_run(solver, case) and not (is_shipped[index] and solver.name in FROZEN_SOLVERS)
            for seed in range(1 if solver.deterministic and not case.variant.is_random else SEEDS)
        ]
        for solver in field
    ]


def check_held_out(
    cases: Sequence[Case], field: Sequence[Solver], trained: int, runner: CachedRunner
) -> RunCoroutine[None]:
    """The first evaluation on each, so that a broken problem stops the study before its search."""
    yield from _by_case(checking_runs(cases, field, trained), runner)


def checking_runs(cases: Sequence[Case], field: Sequence[Solver], trained: int) -> list[list[RunRequest]]:
    """With each of the field's seeds, since an objective may fail by chance."""
    own = [
        at for at in range(trained, len(cases)) if cases[at].problem.n and not cases[at].problem.is_of_cutest
    ]
    blocks = [StudyBlock(at, seed) for at in own for seed in range(SEEDS)]
    return [
        [RunRequest(solver, block, cap=1) for block in blocks if _can_run(solver, cases[block.case])]
        for solver in field
    ]


def by_side(run_lists: Sequence[Sequence[RunRequest]], trained: int) -> list[list[RunRequest]]:
    """The runs on the first `trained` cases apart from the others, which the search does not need."""
    return [
        [run for run in runs if (run.block.case >= trained) == is_held_out]
        for is_held_out in (False, True)
        for runs in run_lists
    ]


def _can_run(solver: Solver, case: Case) -> bool:
    return solver.takes_bounds or not case.problem.has_bounds


def _shipped_costs(case: Case, protocol: Protocol) -> dict[str, float] | None:
    problem, n = case.problem, case.problem.n
    row = frozen_field().get((problem.name, n))
    if row is None or not problem.is_of_cutest or not problem.shift or case.variant != NO_FEATURES:
        return None
    instance = cutest.find(problem.name, n)
    same_target = protocol.tolerances_at(n) == PAPER_PROTOCOL.tolerances_at(n)
    within_budget = protocol.budget(n) <= PAPER_PROTOCOL.budget(n)
    return row.costs if same_target and within_budget and row.is_for(instance.f0, instance.fbest) else None


def _by_case(
    runs: Sequence[Sequence[RunRequest]], runner: CachedRunner
) -> RunCoroutine[dict[int, list[list[Measurement]]]]:
    """For each case, the results of each solver that was run on it."""
    grouped: dict[int, dict[str, list[Measurement]]] = defaultdict(lambda: defaultdict(list))
    measured = yield from runner.measure(runs, "field")
    for own, results in zip(runs, measured, strict=True):
        for run, result in zip(own, results, strict=True):
            grouped[run.block.case][run.solver.name].append(result)
    for by_solver in grouped.values():
        everything = [each for results in by_solver.values() for each in results]
        if all(each.fault and each.f == math.inf for each in everything):
            raise WorkError(f"No solver could evaluate {everything[0].fault} Mend it, or leave it out.")
    return {index: list(by_solver.values()) for index, by_solver in grouped.items()}
