"""All the jobs of a search, and the budget and target that limit them."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver import Box, Ending
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Descent, Survey

# Takes each job as far as `Ledger.is_short` asks, and hands every advance to the ledger.
Executor = Callable[["Ledger", Mapping[Job, int]], None]


class Ledger:
    def __init__(self, settings: SearchSettings, execute: Executor) -> None:
        self.space = settings.space
        self.target = settings.target
        self.budget = settings.budget
        self.jobs: list[Job] = []
        self.spent = 0
        self.failures = 0
        self.lowest = math.inf
        self.unbounded = False
        self._execute = execute
        self._seed = settings.seed

    @property
    def left(self) -> int:
        return 0 if self.lowest <= self.target or self.unbounded else max(0, self.budget - self.spent)

    @property
    def best(self) -> Job:
        return min(self.jobs, key=lambda job: job.f)

    def new_run(self, origin: JobOrigin, start: Vector, bounds: Box | None = None) -> Job:
        seed = int(np.random.SeedSequence([self._seed, len(self.jobs)]).generate_state(1)[0])
        plan = Descent(start, seed, bounds or self.space.bounds, is_local=origin == JobOrigin.SOBOL)
        self.jobs.append(Job(len(self.jobs), origin, plan))
        return self.jobs[-1]

    def new_survey(self, points: Vector) -> Job:
        self.jobs.append(Job(len(self.jobs), JobOrigin.SURVEY, Survey(self.space.clip(points))))
        return self.jobs[-1]

    def advance(self, quotas: Mapping[Job, int]) -> None:
        """One round: give each job so many more evaluations, first come first served."""
        goals, left = {}, self.left
        for job, quota in quotas.items():
            goals[job] = job.evals + min(quota, left)
            left -= min(quota, left)
        while self.left and (goals := {job: goal for job, goal in goals.items() if self.is_short(job, goal)}):
            step = self._evals_between_target_checks(len(goals))
            self._execute(self, {job: min(goal, job.evals + step) for job, goal in goals.items()})

    def is_short(self, job: Job, goal: int) -> bool:
        return job.can_go_on and job.evals < goal and job.f > self.target

    def record(self, job: Job, advance: Advance) -> None:
        job.take(advance)
        self.spent += len(advance.values)
        self.failures += len(advance.failures)
        self.lowest = min(self.lowest, job.f)
        self.unbounded = self.unbounded or job.ending == Ending.UNBOUNDED

    def _evals_between_target_checks(self, jobs: int) -> int:
        """Evaluations for each job between two looks at the target.

        Stopping the others the moment that one reaches it would make the result depend on timing.
        """
        return self.budget if self.target == -math.inf else max(1, self.spent // (4 * jobs))
