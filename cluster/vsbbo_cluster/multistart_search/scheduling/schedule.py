"""Spend the budget in rounds. Every decision rests on values alone, never on timing or workers."""

import math

import numpy as np

from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.minima.archive import Basin, BasinArchive
from vsbbo_cluster.multistart_search.minima.clustering import Clustering
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin, JobStatus
from vsbbo_cluster.multistart_search.rounds.ledger import Executor, Ledger
from vsbbo_cluster.multistart_search.rounds.outage import OutageWatch, stop_if_all_failed
from vsbbo_cluster.multistart_search.scheduling.starts import Starts

# In steps of n + 1 evaluations, about what a local solver needs for one move:
SHORT_RUN = 3
QUOTA = 10
# Shares of the budget:
STARTS_SHARE = 0.25
SHORT_RUNS_SHARE = 0.1
FIRST_RUNS_SHARE = 0.4  # Until this much is spent, even first runs without promise are finished.
ROUND_SHARE = 0.2  # of what is left

LEADERS_QUOTAS = 3
PATIENCE = 10  # A run goes on if so many of its last gains would take it to the best value.
FRESH_STARTS = 0.35  # the share of restarts that are not perturbed minima
RUGGED_RESTARTS = 7  # times as many restarts again where all minima seem unseen


class GlobalSearch:
    """Each round, a fixed number of slots hold a run each, and each run gets a quota of evaluations."""

    def __init__(self, settings: SearchSettings, execute: Executor) -> None:
        self.settings = settings
        self.ledger = Ledger(settings, execute)
        self._rng = np.random.default_rng([settings.seed, 1])
        self.archive = BasinArchive(settings.space)
        self._clustering = Clustering(self.ledger, self.archive, self._rng)
        self.settled = False  # It ended because nothing more turned up.
        self._starts = Starts(settings, self.ledger, self._rng)
        self._watch = OutageWatch(self.ledger)
        self._step = settings.space.n + 1
        self._slots = settings.slots
        self._ends_by_itself = settings.max_evals is None and settings.target == -math.inf
        self._active: list[Job] = []
        self._paused: list[Job] = []
        self._first_runs: set[Job] = set()
        self._failed_restarts = 0
        self._followed_up = math.inf

    def run(self) -> None:
        """Search on from whatever the ledger and the archive hold."""
        if not self.settings.space.n:
            self._evaluate_only_point()
            return
        self._begin()
        while self.ledger.left and self.ledger.lowest < math.inf and not self.settled:
            self._fill_slots()
            self.settled = not self._active
            self._run_round(self._quotas())

    def _evaluate_only_point(self) -> None:
        if not self.ledger.jobs:
            self.ledger.advance({self.ledger.new_survey(np.empty((1, 0))): 1})
        stop_if_all_failed(self.ledger)
        if self.ledger.lowest < math.inf:
            self._clustering.accept(self.ledger.jobs[0])
        self.settled = True

    def _begin(self) -> None:
        """Evaluate the starts, and give a short run to as many of the best as a part of the budget allows."""
        ledger, wanted = self.ledger, self.settings.runs
        earlier = [job for job in ledger.jobs if job.origin in (JobOrigin.SOBOL, JobOrigin.PERTURBED)]
        old = [run for run in earlier if run.origin == JobOrigin.SOBOL and run.f < math.inf][:wanted]
        self._starts.skip_used()
        affordable = max(1, int(STARTS_SHARE * ledger.left))
        new = sorted(self._starts.defined(min(wanted - len(old), affordable)), key=lambda run: run.f)
        self._first_runs = {*old, *new}
        if values := sorted(float(run.values[0]) for run in self._first_runs):
            self.archive.typical_start = values[len(values) // 10]
        ledger.detect_noise()
        for basin in self.archive.basins:  # of a warm start
            basin.z, basin.f = basin.runs[0].z, basin.runs[0].f
        self._clustering.assign(earlier)
        short = SHORT_RUN * self._step
        count = max(1, int(SHORT_RUNS_SHARE * ledger.left) // short)
        self._run_round(dict.fromkeys(new[:count], short))
        self._paused += [
            *self._active,
            *new[count:],
            *(r for r in earlier if r.status == JobStatus.UNFINISHED),
        ]
        self._active = []

    def _fill_slots(self) -> None:
        """Checks come first, then the best paused runs, then new ones."""
        self._active = self._clustering.checks.begin() + self._follow_up() + self._active
        self._paused.sort(key=lambda run: run.f)
        waiting, self._paused = self._paused, []
        for run in waiting:
            has_turn = len(self._active) < self._slots and (self._must_finish(run) or self._leads(run))
            (self._active if has_turn else self._paused).append(run)
        count = self._slots - len(self._active)
        if self._ends_by_itself:
            patience = int(self.settings.runs * (1 + RUGGED_RESTARTS * self.archive.unseen_share()))
            is_early = not self._first_runs.isdisjoint(self._active)
            count = 0 if is_early else min(count, patience - self._failed_restarts)
        self._active += [self._restart() for _ in range(count)]

    def _follow_up(self) -> list[Job]:
        """A survey or a check may come upon a point better than every run's, which then needs a run."""
        best = self.ledger.best
        is_known = self.archive.basins and self.archive.are_level(self.archive.basins[0].f, best.f)
        has_no_run = best.origin == JobOrigin.SURVEY or (
            best.origin == JobOrigin.CHECK and best not in self._active
        )
        if is_known or self.ledger.is_noisy or not has_no_run or best.f >= self._followed_up:
            return []
        self._followed_up = best.f
        return [self.ledger.new_run(JobOrigin.PERTURBED, best.z)]

    def _must_finish(self, run: Job) -> bool:
        """With a target, only a run that may reach it is worth finishing."""
        has_time = (
            self.ledger.target == -math.inf and self.ledger.spent < FIRST_RUNS_SHARE * self.ledger.budget
        )
        return has_time and run in self._first_runs

    def _leads(self, run: Job | Basin) -> bool:
        return self.archive.are_level(self.ledger.lowest, run.f)

    def _restart(self) -> Job:
        self._failed_restarts += 1
        if not self._ends_by_itself and self._rng.random() < FRESH_STARTS:
            return self._waiting_first_run() or self._starts.fresh()
        good: list[Basin | Job] = [*self.archive.basins[:32], *self._paused[:16], *self._active]
        # Equally good points take turns at being the best.
        good.sort(key=lambda each: (-math.inf if self._leads(each) else each.f, self._rng.random()))
        return self._starts.perturbed([each.z for each in good if each.f < math.inf])

    def _waiting_first_run(self) -> Job | None:
        """A first run that never had its turn is as good as a new start, and partly paid for."""
        for run in self._paused:
            if run in self._first_runs and run.evals <= SHORT_RUN * self._step + 1:
                self._paused.remove(run)
                return run
        return None

    def _quotas(self) -> dict[Job, int]:
        """The best run comes first, and where the budget is tight, gets as much as the others together."""
        runs = sorted(self._active, key=lambda run: run.f)
        fair = math.ceil(ROUND_SHARE * self.ledger.left / self._slots)
        quota = max(min(QUOTA * self._step, fair), 2 * self._step)
        # Long runs get larger quotas, which keeps the cost of replaying them in proportion.
        quotas = {run: max(quota, min(run.evals // 4, fair)) for run in runs}
        if runs and self._leads(runs[0]) and self._slots <= LEADERS_QUOTAS + 1:
            quotas[runs[0]] *= max(1, self._slots - 1)
        return quotas

    def _run_round(self, quotas: dict[Job, int]) -> None:
        lowest, copies = self.ledger.lowest, self._best_minima()
        self.ledger.advance(quotas)
        self._watch.check()
        self._clustering.assign(list(quotas))
        if not self.archive.are_level(self.ledger.lowest, lowest) or self._best_minima() > copies:
            self._failed_restarts = 0
        self._active = []
        for run, quota in quotas.items():
            if run.status == JobStatus.UNFINISHED:
                (self._active if self._is_promising(run, quota) else self._paused).append(run)

    def _best_minima(self) -> int:
        return len(next(iter(self.archive.levels()), []))

    def _is_promising(self, run: Job, quota: int) -> bool:
        if run.origin == JobOrigin.CHECK or self._must_finish(run) or self._leads(run):
            return True
        return run.f - self.ledger.lowest <= PATIENCE * run.gain_over_last(max(quota // 2, self._step))
