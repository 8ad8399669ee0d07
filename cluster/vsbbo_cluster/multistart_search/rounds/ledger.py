"""All the jobs of a search, and the budget and target that limit them."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver import Box, Ending
from vsbbo.solver.inert import can_average
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Descent, Survey

# Takes each job as far as `Ledger.is_short` asks, and hands every advance to the ledger.
Executor = Callable[["Ledger", Mapping[Job, int]], None]

_ROUNDING = 1e-12
_LEAD = 3.0  # in standard deviations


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
        self.is_noisy = False
        self.noise = 0.0  # at the best estimate
        self._settings = settings

    @property
    def has_reached_target(self) -> bool:
        return self.lowest <= self.target and (self.noise > 0 or not self.is_noisy or self.best.is_at_rest)

    @property
    def left(self) -> int:
        return 0 if self.has_reached_target or self.unbounded else max(0, self.budget - self.spent)

    @property
    def best(self) -> Job:
        """Under noise, single draws do not compete with estimates, and rough ones need a clear lead."""
        if not self.is_noisy:
            return min(self.jobs, key=lambda job: job.f)
        noise = np.median([job.noise for job in self.jobs if job.noise] or [0.0])
        doubts = {job: 0.0 if job.is_at_rest else _LEAD * min(noise, abs(job.f)) for job in self.jobs}
        return min(self.jobs, key=lambda job: (not job.noise, job.f + doubts[job]))

    @property
    def value_target(self) -> float:
        """The value at which a job stops by itself. Under noise, only an estimate can reach the target."""
        return -math.inf if self.is_noisy else self.target

    def detect_noise(self) -> None:
        """Repeat the best start, unless the user has said. A sum in another order is no noise."""
        settings = self._settings
        if settings.noisy is False or not can_average(settings.options) or self.lowest == math.inf:
            return
        self.is_noisy = bool(settings.noisy)
        if not self.is_noisy and self.left:
            best = self.best
            self.advance({(repeat := self.new_survey(best.z[None])): 1})
            self.is_noisy = _ROUNDING * abs(best.f) < abs(repeat.f - best.f) < math.inf
        self._adopt_estimates(self.jobs)

    def new_run(self, origin: JobOrigin, start: Vector, bounds: Box | None = None) -> Job:
        seed = int(np.random.SeedSequence([self._settings.seed, len(self.jobs)]).generate_state(1)[0])
        plan = Descent(
            start, seed, bounds or self.space.bounds, origin == JobOrigin.SOBOL, self._settings.noisy
        )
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
            self._adopt_estimates(goals)

    def is_short(self, job: Job, goal: int) -> bool:
        return job.can_go_on and job.evals < goal and job.lowest_f > self.value_target

    def record(self, job: Job, advance: Advance) -> None:
        job.take(advance)
        self.spent += len(advance.values)
        self.failures += len(advance.failures)
        self.lowest = min(self.lowest, job.f)
        self.unbounded = self.unbounded or job.ending == Ending.UNBOUNDED

    def _adopt_estimates(self, jobs: Iterable[Job]) -> None:
        """Between rounds only, so that no decision rests on how a round was cut into segments."""
        if self.is_noisy:
            for job in jobs:
                job.adopt_estimate(self._settings)
            self.lowest, self.noise = self.best.f, self.best.noise

    def _evals_between_target_checks(self, jobs: int) -> int:
        """Evaluations for each job between two looks at the target.

        Stopping the others the moment that one reaches it would make the result depend on timing.
        """
        return self.budget if self.target == -math.inf else max(1, self.spent // (4 * jobs))
