"""Spend the budget in rounds. Every decision rests on values alone, never on timing or workers."""

import math

import numpy as np

from vsbbo_cluster.multistart_search.jobs import Job, Origin, Status
from vsbbo_cluster.multistart_search.ledger import Executor, Ledger
from vsbbo_cluster.multistart_search.minima import Basin
from vsbbo_cluster.multistart_search.outage import OutageWatch, stop_if_all_failed
from vsbbo_cluster.multistart_search.settings import Settings
from vsbbo_cluster.multistart_search.sorting import Sorter
from vsbbo_cluster.multistart_search.starts import Starts

# In steps of n + 1 evaluations, about what a local solver needs for one move:
SHORT_RUN = 3
STINT = 10
# Shares of the budget:
STARTS_SHARE = 0.25
SHORT_RUNS_SHARE = 0.1
FIRST_RUNS_SHARE = 0.4  # Until this much is spent, even first runs without promise are finished.
ROUND_SHARE = 0.2  # of what is left

LEADERS_STINTS = 3
PATIENCE = 10  # A run goes on if so many of its last gains would take it to the best value.
FRESH_STARTS = 0.35  # the share of restarts that are not perturbed minima
RUGGED_RESTARTS = 7  # times as many restarts again where all minima seem unseen


class Search:
    def __init__(self, settings: Settings, execute: Executor) -> None:
        self.settings = settings
        self.ledger = Ledger(settings, execute)
        self._rng = np.random.default_rng([settings.seed, 1])
        self.sorter = Sorter(self.ledger, self._rng)
        self.settled = False  # It ended because nothing more turned up.
        self._atlas = self.sorter.atlas
        self._starts = Starts(settings, self.ledger, self._rng)
        self._watch = OutageWatch(self.ledger)
        self._step = settings.space.n + 1
        self._places = settings.places
        self._ends_by_itself = settings.max_evals is None and settings.target == -math.inf
        self._active: list[Job] = []
        self._paused: list[Job] = []
        self._first_runs: set[Job] = set()
        self._restarts_in_vain = 0
        self._followed_up = math.inf

    def run(self) -> None:
        """Search on from whatever the ledger and the atlas hold."""
        if not self.settings.space.n:
            self._evaluate_only_point()
            return
        self._begin()
        while self.ledger.left and self.ledger.lowest < math.inf and not self.settled:
            self._fill_places()
            self.settled = not self._active
            self._play_round(self._stints())

    def _evaluate_only_point(self) -> None:
        if not self.ledger.jobs:
            self.ledger.advance({self.ledger.new_survey(np.empty((1, 0))): 1})
        stop_if_all_failed(self.ledger)
        if self.ledger.lowest < math.inf:
            self.sorter.accept(self.ledger.jobs[0])
        self.settled = True

    def _begin(self) -> None:
        """Evaluate the starts, and give a short run to as many of the best as a part of the budget allows."""
        ledger, wanted = self.ledger, self.settings.runs
        inherited = [job for job in ledger.jobs if job.origin in (Origin.SOBOL, Origin.PERTURBED)]
        old = [run for run in inherited if run.origin == Origin.SOBOL and run.f < math.inf][:wanted]
        self._starts.skip_used()
        affordable = max(1, int(STARTS_SHARE * ledger.left))
        new = sorted(self._starts.defined(min(wanted - len(old), affordable)), key=lambda run: run.f)
        self._first_runs = {*old, *new}
        if values := sorted(float(run.values[0]) for run in self._first_runs):
            self._atlas.typical_start = values[len(values) // 10]
        self.sorter.sort(inherited)
        short = SHORT_RUN * self._step
        count = max(1, int(SHORT_RUNS_SHARE * ledger.left) // short)
        self._play_round(dict.fromkeys(new[:count], short))
        self._paused += [
            *self._active,
            *new[count:],
            *(r for r in inherited if r.status == Status.UNFINISHED),
        ]
        self._active = []

    def _fill_places(self) -> None:
        """Checks come first, then the best paused runs, then new ones."""
        self._active = self.sorter.checks.begin() + self._follow_up() + self._active
        self._paused.sort(key=lambda run: run.f)
        waiting, self._paused = self._paused, []
        for run in waiting:
            has_turn = len(self._active) < self._places and (self._is_owed(run) or self._leads(run))
            (self._active if has_turn else self._paused).append(run)
        count = self._places - len(self._active)
        if self._ends_by_itself:
            patience = int(self.settings.runs * (1 + RUGGED_RESTARTS * self._atlas.unseen_share()))
            is_early = not self._first_runs.isdisjoint(self._active)
            count = 0 if is_early else min(count, patience - self._restarts_in_vain)
        self._active += [self._restart() for _ in range(count)]

    def _follow_up(self) -> list[Job]:
        """A survey or a check may come upon a point better than every run's, which then needs a run."""
        best = self.ledger.best
        is_known = self._atlas.basins and self._atlas.are_level(self._atlas.basins[0].f, best.f)
        is_stray = best.origin == Origin.SURVEY or (best.origin == Origin.CHECK and best not in self._active)
        if is_known or not is_stray or best.f >= self._followed_up:
            return []
        self._followed_up = best.f
        return [self.ledger.new_run(Origin.PERTURBED, best.z)]

    def _is_owed(self, run: Job) -> bool:
        """With a target, only a run that may reach it is worth finishing."""
        has_time = (
            self.ledger.target == -math.inf and self.ledger.spent < FIRST_RUNS_SHARE * self.ledger.budget
        )
        return has_time and run in self._first_runs

    def _leads(self, run: Job | Basin) -> bool:
        return self._atlas.are_level(self.ledger.lowest, run.f)

    def _restart(self) -> Job:
        self._restarts_in_vain += 1
        if not self._ends_by_itself and self._rng.random() < FRESH_STARTS:
            return self._revived() or self._starts.fresh()
        good: list[Basin | Job] = [*self._atlas.basins[:32], *self._paused[:16], *self._active]
        # Equally good points take turns at being the best.
        good.sort(key=lambda each: (-math.inf if self._leads(each) else each.f, self._rng.random()))
        return self._starts.perturbed([each.z for each in good if each.f < math.inf])

    def _revived(self) -> Job | None:
        """A first run that never had its turn is as good as a new start, and partly paid for."""
        for run in self._paused:
            if run in self._first_runs and run.evals <= SHORT_RUN * self._step + 1:
                self._paused.remove(run)
                return run
        return None

    def _stints(self) -> dict[Job, int]:
        """The best run comes first, and where the budget is tight, gets as much as the others together."""
        runs = sorted(self._active, key=lambda run: run.f)
        fair = math.ceil(ROUND_SHARE * self.ledger.left / self._places)
        stint = max(min(STINT * self._step, fair), 2 * self._step)
        # Long runs get longer stints, which keeps the cost of replaying them in proportion.
        stints = {run: max(stint, min(run.evals // 4, fair)) for run in runs}
        if runs and self._leads(runs[0]) and self._places <= LEADERS_STINTS + 1:
            stints[runs[0]] *= max(1, self._places - 1)
        return stints

    def _play_round(self, stints: dict[Job, int]) -> None:
        record, copies = self.ledger.lowest, self._best_minima()
        self.ledger.advance(stints)
        self._watch.look()
        self.sorter.sort(list(stints))
        if not self._atlas.are_level(self.ledger.lowest, record) or self._best_minima() > copies:
            self._restarts_in_vain = 0
        self._active = []
        for run, stint in stints.items():
            if run.status == Status.UNFINISHED:
                (self._active if self._is_promising(run, stint) else self._paused).append(run)

    def _best_minima(self) -> int:
        return len(next(iter(self._atlas.levels()), []))

    def _is_promising(self, run: Job, stint: int) -> bool:
        if run.origin == Origin.CHECK or self._is_owed(run) or self._leads(run):
            return True
        return run.f - self.ledger.lowest <= PATIENCE * run.gain_over_last(max(stint // 2, self._step))
