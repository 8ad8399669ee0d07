"""One run of a study: what a worker is asked, and what it answers."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.results.record import Status
from vsbbo.benchmark.solvers.kinds import Solver, UserSolver, Vsbbo
from vsbbo_tuning.spec.cases import Case, StudyBlock


class RunRequest(NamedTuple):
    solver: Solver
    block: StudyBlock
    cap: float = math.inf  # stop after so many evaluations, if that is below the budget


class Measurement(NamedTuple):
    cost: float = math.inf  # evaluations to the target; if `capped`, the least that it can be
    evals: int = 0
    f: float = math.inf
    capped: bool = False
    fault: str = ""
    lost: bool = False  # the fault took the process with it, or would not end
    seconds: float = 0.0


def costs_of(results: Sequence[Measurement]) -> np.ndarray:
    return np.array([result.cost for result in results])


def without_code(runs: Sequence[RunRequest]) -> list[RunRequest]:
    """Fresh requests, for the way to a worker. A user's solver has travelled there once, in `Measure`."""
    solvers = {id(run.solver): run.solver for run in runs}
    for key, solver in solvers.items():
        if isinstance(solver, UserSolver):
            solvers[key] = replace(solver, function=_left_behind)
    return [RunRequest(solvers[id(run.solver)], run.block, run.cap) for run in runs]


def _left_behind(*_: object) -> None:
    raise NotImplementedError("The scheduler was not told of this solver.")


class Measure:
    """The function that the workers call."""

    def __init__(self, cases: Sequence[Case], protocol: Protocol, solvers: Sequence[Solver] = ()) -> None:
        self._code = {s.role: s.function for s in solvers if isinstance(s, UserSolver)}
        self._cases = [(_LoadedOnce(**vars(case.problem)), case.variant) for case in cases]
        self._protocol = protocol

    def __call__(self, run: RunRequest) -> Measurement:
        started = time.perf_counter()
        problem, variant = self._cases[run.block.case]
        budget = run.block.budget or self._protocol.budget(problem.n)
        is_cut = run.cap < budget
        protocol = self._protocol
        if is_cut or run.block.budget:
            protocol = replace(protocol, budget=Budget(plus=math.ceil(min(run.cap, budget))))
        solver = run.solver
        if isinstance(solver, UserSolver):
            solver = replace(solver, function=self._code.get(solver.role, solver.function))
        record = execute(problem, solver, run.block.seed, protocol, variant)
        cost, overtime = record.cost(), record.status is Status.MAX_TIME
        if cost and isinstance(solver, Vsbbo) and solver.batch > 1:
            cost = cost._replace(evals=record.rounds * solver.batch)  # a round takes as long, full or not
        capped = is_cut and cost is None and record.status is Status.MAX_EVALS
        return Measurement(
            cost=record.evals + 1 if capped else math.inf if cost is None else cost.evals,
            evals=record.evals,
            f=record.f,
            capped=capped,
            fault="reached max_time" if overtime else record.message if record.status.is_fault else "",
            lost=overtime,
            seconds=time.perf_counter() - started,
        )


class _LoadedOnce(ProblemSpec):
    """A study returns to each problem thousands of times, in cycles too long for a cache of recent ones."""

    @cached_property
    def _loaded(self) -> tuple[Any, np.ndarray]:
        return super().load()

    def load(self) -> tuple[Any, np.ndarray]:
        function, x0 = self._loaded
        return function, x0.copy()
