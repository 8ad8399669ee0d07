"""All the jobs of a search, and the budget and target that limit them."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from vsbbo.solver import Box, Ending
from vsbbo_cluster.multistart_search.jobs import Job, Origin
from vsbbo_cluster.multistart_search.segment import Advance, Descent, Survey
from vsbbo_cluster.multistart_search.settings import Settings
from vsbbo_cluster.multistart_search.space import Vector

# Takes each job as far as `Ledger.is_short` asks, and hands every advance to the ledger.
Executor = Callable[["Ledger", Mapping[Job, int]], None]


class Ledger:
    def __init__(self, settings: Settings, execute: Executor) -> None:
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

    def new_run(self, origin: Origin, start: Vector, bounds: Box | None = None) -> Job:
        seed = int(np.random.SeedSequence([self._seed, len(self.jobs)]).generate_state(1)[0])
        plan = Descent(start, seed, bounds or self.space.bounds, is_local=origin == Origin.SOBOL)
        self.jobs.append(Job(len(self.jobs), origin, plan))
        return self.jobs[-1]

    def new_survey(self, points: Vector) -> Job:
        self.jobs.append(Job(len(self.jobs), Origin.SURVEY, Survey(self.space.clip(points))))
        return self.jobs[-1]

    def advance(self, stints: Mapping[Job, int]) -> None:
        """One round: give each job so many more evaluations, first come first served."""
        goals, left = {}, self.left
        for job, stint in stints.items():
            goals[job] = job.evals + min(stint, left)
            left -= min(stint, left)
        while self.left and (goals := {job: goal for job, goal in goals.items() if self.is_short(job, goal)}):
            beat = self._beat(len(goals))
            self._execute(self, {job: min(goal, job.evals + beat) for job, goal in goals.items()})

    def is_short(self, job: Job, goal: int) -> bool:
        return job.can_go_on and job.evals < goal and job.f > self.target

    def record(self, job: Job, advance: Advance) -> None:
        job.take(advance)
        self.spent += len(advance.values)
        self.failures += len(advance.failures)
        self.lowest = min(self.lowest, job.f)
        self.unbounded = self.unbounded or job.ending == Ending.UNBOUNDED

    def _beat(self, jobs: int) -> int:
        """Evaluations for each job between two looks at the target.

        Stopping the others the moment that one reaches it would make the result depend on timing.
        """
        return self.budget if self.target == -math.inf else max(1, self.spent // (4 * jobs))
