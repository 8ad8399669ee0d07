"""Which checks a campaign makes of its stored runs, and which it notes for later."""

import math
from itertools import islice

import numpy as np

from vsbbo.benchmark.campaign import Campaign
from vsbbo.benchmark.checks import jobs
from vsbbo.benchmark.checks.jobs import Checks, Job
from vsbbo.benchmark.checks.points import PointCheck
from vsbbo.benchmark.checks.runs import FEWEST_EVALS, SECONDS, StoredRun
from vsbbo.benchmark.execution import RunSpec
from vsbbo.benchmark.names import problem_key, solver_key
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import ResumePlan
from vsbbo.benchmark.solvers.kinds import Peer, UserSolver

_RUNS_OF_A_SOLVER = 3


class CampaignChecks:
    """Nothing is written, and nothing is evaluated.

    Attributes:
        stored: those of the problems and solvers that have runs.
    """

    def __init__(self, campaign: Campaign, store: ResultStore, plan: ResumePlan) -> None:
        self._campaign, self._store = campaign, store
        problems, _, solvers = store.names_with_runs()
        current = set(solvers) - {name for name, _ in plan.renames}
        self._solvers = {each.name: each for each in campaign.solvers if each.name in current}
        with_runs = {*(problem_key(*each) for each in problems), *map(solver_key, current)}
        self.stored: Checks = {
            key: jobs.from_json(text) for key, text in store.checks().items() if key in with_runs
        }
        self._new_problems = [
            each
            for each in campaign.problems
            if each.own is not None and problem_key(each.name, each.n) not in self.stored
        ]
        self._new_solvers = [
            each
            for each in campaign.solvers
            if isinstance(each, UserSolver) and solver_key(each.name) not in self.stored
        ]

    def comparing(self) -> list[Job]:
        """Where runs were stored without a check, some of the runs themselves are repeated."""
        campaign = self._campaign
        found = jobs.comparing(self.stored, campaign.problems, campaign.solvers, campaign.protocol)
        for problem in self._new_problems:
            found += self._from_runs_on(problem)
        for name in (solver.name for solver in self._new_solvers if solver.name in self._solvers):
            runs = (run for each in campaign.problems for run in self._runs_on(each, name)[:1])
            found += map(self._repeating, islice(runs, _RUNS_OF_A_SOLVER))
        return found

    def noting(self) -> list[Job]:
        """Each returns a check for a problem or a solver that lacks one."""
        campaign = self._campaign
        found = [jobs.noting_start(problem, campaign.protocol) for problem in self._new_problems]
        for solver in self._new_solvers:
            found += jobs.noting_runs(solver, campaign.problems, campaign.protocol)
        return found

    def _from_runs_on(self, problem: ProblemSpec) -> list[Job]:
        """The start's value is known even from the runs of a solver that cannot be run any more."""
        unmoved = {variant.name for variant in self._campaign.variants if not variant.move_start}
        runs = self._store.runs_on(problem.name, problem.n)
        values = [run.f0 for run in runs if run.variant in unmoved and math.isfinite(run.f0)]
        check = PointCheck([problem.load()[1].tolist()] * len(values), values)
        start = {problem_key(problem.name, problem.n): [check]}
        found = jobs.comparing(start, [problem], [], self._campaign.protocol) if values else []
        return found + [self._repeating(run) for run in self._runs_on(problem)[:1]]

    def _runs_on(self, problem: ProblemSpec, solver: str | None = None) -> list[RunRecord]:
        """Those that can be repeated, best first. A peer's come last, as its library may have changed."""
        variants = {variant.name for variant in self._campaign.variants}
        runs = [
            run
            for run in self._store.runs_on(problem.name, problem.n)
            if run.solver in self._solvers and solver in (None, run.solver)
            if run.variant in variants and len(run.trace)
        ]
        return sorted(runs, key=lambda run: (isinstance(self._solvers[run.solver], Peer), run.f))

    def _repeating(self, run: RunRecord) -> Job:
        campaign = self._campaign
        problem = next(each for each in campaign.problems if (each.name, each.n) == (run.problem, run.n))
        variant = next(each for each in campaign.variants if each.name == run.variant)
        is_early = (run.trace["seconds"] <= SECONDS) | (run.trace["evals"] <= FEWEST_EVALS)
        start = run.trace[: np.count_nonzero(is_early) + 1]
        stored = StoredRun(int(start["evals"][-1]), start["f"].tolist())
        return jobs.repeating(
            stored, RunSpec(problem, self._solvers[run.solver], run.seed, campaign.protocol, variant)
        )
