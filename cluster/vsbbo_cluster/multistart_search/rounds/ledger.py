"""All the jobs of a search, and the budget and target that limit them."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from vsbbo.native.struct import Matrix, Vector
from vsbbo.solver import Ending
from vsbbo.solver.inert import can_average
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin
from vsbbo_cluster.multistart_search.rounds.plans import LOCAL, RESTART, Descent, Survey
from vsbbo_cluster.multistart_search.rounds.segment import Advance

# Takes each job as far as `Ledger.is_short` asks, and hands every advance to the ledger.
Executor = Callable[["Ledger", Mapping[Job, int]], None]

_ROUNDING = 1e-12
_BESIDE = 1e-6  # in widths of the region
_RECALLS_FOR_A_POINT = 20
_LEAD = 3.0  # in standard deviations
_CONFIRMING_DRAWS = 12  # at first
_MOST_CONFIRMING_DRAWS = 6144  # A mean that equals the target would stay in doubt for ever.
_HOPELESS = 2.0  # standard errors above the target
_LEAST_ROUNDS = 4  # of a batched run, between two looks at the target


class Ledger:
    def __init__(self, settings: SearchSettings, execute: Executor) -> None:
        self.space = settings.space
        self.target = settings.target
        self.budget = settings.budget
        self.shares_points = settings.shares_points
        self.jobs: list[Job] = []
        self.spent = 0
        self.kept = 0  # evaluations whose points are at hand
        # Known values cost nothing, so where all points are known, something else must end the search.
        self._recalls_left = min(self.budget, _RECALLS_FOR_A_POINT * (settings.runs + self.space.point_count))
        self._recalls_left += 2 * len(settings.known or ())
        self.failures = 0
        self.lowest = math.inf
        self.unbounded = False
        self._execute = execute
        self.is_noisy = False
        self.noise = 0.0  # at the best estimate
        self._settings = settings
        self._lowest_job: Job | None = None
        self._confirmed: Job | None = None  # to have reached the target, under noise

    @property
    def has_reached_target(self) -> bool:
        return self._confirmed is not None if self.is_noisy else self.lowest <= self.target

    @property
    def left(self) -> int:
        has_ended = self.has_reached_target or self.unbounded or self._recalls_left <= 0
        return 0 if has_ended else max(0, self.budget - self.spent)

    @property
    def has_seen_all(self) -> bool:
        return self.shares_points and self.kept >= self.space.point_count

    @property
    def recalls(self) -> bool:
        """Under noise, a known value is one draw, and a repeat asks for another."""
        return self._settings.known is not None and not self.is_noisy

    @property
    def best(self) -> Job:
        """Under noise, single draws do not compete with estimates, and rough ones need a clear lead."""
        if not self.is_noisy:
            return self._lowest_job or self.jobs[0]
        if self._confirmed:
            return self._confirmed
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
        is_exact = settings.noisy is False or settings.shares_points
        if is_exact or not can_average(settings.options) or self.lowest == math.inf:
            return
        self.is_noisy = bool(settings.noisy)
        target = self.target
        if self.best.evals - self.best.recalled == 1:  # A start that reaches it may be a lucky draw.
            self.target = -math.inf
        try:
            if not self.is_noisy and self.left:
                best = self._paid_for(self.best)
                self.advance({(repeat := self.new_survey(best.z[None])): 1})
                self.is_noisy = _ROUNDING * abs(best.f) < abs(repeat.f - best.f) < math.inf
        finally:
            self.target = target
        self._adopt_estimates(self.jobs)
        self._confirm_target()

    def _paid_for(self, job: Job) -> Job:
        """A known point is not repeated, so one beside it serves."""
        if self._settings.recall(self.space.to_x(job.z)) is None:
            return job
        inward = np.where(job.z < self.space.region[1], _BESIDE, -_BESIDE)
        self.advance({(beside := self.new_survey((job.z + inward * self.space.width_at(job.z))[None])): 1})
        return beside

    def new_run(self, origin: JobOrigin, start: Vector, **terms: Any) -> Job:
        """`terms` are those of its `Descent`."""
        usual: dict[str, Any] = {
            "seed": int(np.random.SeedSequence([self._settings.seed, len(self.jobs)]).generate_state(1)[0]),
            "bounds": self.space.bounds,
            "changes": LOCAL if origin in (JobOrigin.SOBOL, JobOrigin.SAMPLED, JobOrigin.KNOWN) else RESTART,
            "batch": self._settings.batch or 1,
        }
        self.jobs.append(Job(len(self.jobs), origin, Descent(start, **usual | terms)))
        return self.jobs[-1]

    def new_survey(self, points: Matrix, keep: int | None = None) -> Job:
        self.jobs.append(Job(len(self.jobs), JobOrigin.SURVEY, Survey(self.space.clip(points), keep)))
        return self.jobs[-1]

    def values_at(self, points: Matrix) -> Vector:
        """In one round. NaN where the budget or the target came first."""
        values, first = np.full(len(points), np.nan), 0
        for job, size in self._survey(points, None).items():
            values[first : first + job.evals] = job.hand_over_points()[1]
            first += size
        return values

    def lowest_of(self, points: Matrix, count: int) -> tuple[Matrix, Vector]:
        """About so many of the lowest points with their values, in one round. Other values may be dropped."""
        kept = [job.hand_over_points() for job in self._survey(points, count)]
        return np.concatenate([part for part, _ in kept]), np.concatenate([values for _, values in kept])

    def _survey(self, points: Matrix, keep: int | None) -> dict[Job, int]:
        width = self._settings.width
        count = min(math.ceil(len(points) / (1 + self._settings.grain // width)), width)
        parts = np.array_split(points, count) if count else []
        quotas = {self.new_survey(part, keep and math.ceil(keep / len(parts))): len(part) for part in parts}
        self.advance(quotas)
        return quotas

    def advance(self, quotas: Mapping[Job, int]) -> None:
        """One round: give each job so many more evaluations, first come first served."""
        goals = self._within_budget({job: job.evals + quota for job, quota in quotas.items()})
        while self.left and (goals := {job: goal for job, goal in goals.items() if self.is_short(job, goal)}):
            step = self._evals_between_target_checks(len(goals))
            self._execute(
                self, {job: min(goal, job.evals + _whole(step, job)) for job, goal in goals.items()}
            )
            self._adopt_estimates(goals)
            if self.is_noisy and self.target > -math.inf:
                self._confirm_target()
                goals = self._within_budget(goals)

    def _within_budget(self, goals: Mapping[Job, int]) -> dict[Job, int]:
        granted, left = {}, self.left
        for job, goal in goals.items():
            granted[job] = min(goal, job.evals + left)
            left -= max(0, granted[job] - job.evals)
        return granted

    def _confirm_target(self) -> None:
        """Of many estimates the lowest is a lucky one, so the mean of fresh draws takes its place."""
        while self.is_noisy and self.left >= _CONFIRMING_DRAWS:
            surest = min((job for job in self.jobs if job.noise), key=_highest_mean, default=self.best)
            if _highest_mean(surest) > self.target:
                return
            self._draw_until_sure(surest)
            self._confirmed = surest if _highest_mean(surest) <= self.target else None
            self._adopt_estimates([])

    def _draw_until_sure(self, job: Job) -> None:
        """Double the draws at its best point while their mean may lie on either side of the target."""
        jobs, values = [job], np.empty(0)
        while True:
            count = len(values) or _CONFIRMING_DRAWS
            jobs.append(draws := self.new_survey(np.tile(job.z, (count, 1))))
            self._execute(self, {draws: count})
            values = np.append(values, draws.hand_over_points()[1])
            for each in jobs:
                each.adopt_mean(values)
            is_in_doubt = job.f - _HOPELESS * job.error <= self.target < _highest_mean(job)
            if not is_in_doubt or 2 * len(values) > min(self.left, _MOST_CONFIRMING_DRAWS):
                return

    def is_short(self, job: Job, goal: int) -> bool:
        has_arrived = job.ending == Ending.TARGET and job.lowest_f <= self.value_target
        return job.evals < goal and job.can_go_on and not has_arrived

    def record(self, job: Job, advance: Advance) -> None:
        job.take(advance)
        best = self._lowest_job
        if best is None or (job.lowest_f, job.number) < (best.lowest_f, best.number):
            self._lowest_job = job
        self.spent += advance.evals - advance.recalled
        self._recalls_left += _RECALLS_FOR_A_POINT * (advance.evals - advance.recalled) - advance.recalled
        self.kept += 0 if advance.paid is None else len(advance.paid)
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
        stops_by_itself = jobs == 1 and not self.is_noisy
        return (
            self.budget if self.target == -math.inf or stops_by_itself else max(1, self.spent // (4 * jobs))
        )


def _whole(evals: int, job: Job) -> int:
    """A goal may split one of a run's rounds in two, which should be seldom."""
    return evals if job.batch == 1 else max(evals, _LEAST_ROUNDS * job.batch)


def _highest_mean(job: Job) -> float:
    return job.f + _LEAD * job.error
