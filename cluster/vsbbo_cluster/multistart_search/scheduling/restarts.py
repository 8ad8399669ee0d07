"""Share the evaluations among the ways to start a new run. One that finds new minima gets more."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.evolution.state import MOST_EVOLVING_VARIABLES
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.minima.archive import BasinArchive
from vsbbo_cluster.multistart_search.scheduling.niches import Niches
from vsbbo_cluster.multistart_search.scheduling.starts import Starts
from vsbbo_cluster.multistart_search.stages.jobs import Job, JobOrigin, JobStatus
from vsbbo_cluster.multistart_search.stages.manager import JobManager
from vsbbo_cluster.multistart_search.stages.plans import Descent, roaming
from vsbbo_cluster.multistart_search.stages.pruner import Pruner


class _Way(Enum):
    FRESH = auto()
    PERTURBED = auto()
    SAMPLE = auto()  # no run, but the starts of the next kind
    SAMPLED = auto()
    EVOLVED = auto()
    ROAMING = auto()


# All fitted. Each way's share of the evaluations halves once so many of its runs have found nothing.
_SHARES_AND_PATIENCE = {
    _Way.FRESH: (1.0, 25),
    _Way.PERTURBED: (1.5, 25),
    _Way.SAMPLE: (1.5, 25),
    _Way.SAMPLED: (2.0, 25),
    _Way.EVOLVED: (5.0, 200),
    _Way.ROAMING: (2.0, 25),
}
REFUND = 0.8  # of the cost of a run that finds one of the best minima
ADVANCE = 1.3  # A run under way is charged so many times its evaluations.
# A budget beyond this implies a quick objective. Then a run is charged a share of the excess for its set-up.
AMPLE_BUDGET, SET_UP_SHARE, MOST_SET_UP = 400_000, 1e-3, 3000
FIRST_GUESS = 30  # the cost of a run, in steps of n + 1 evaluations
EVOLUTION_COST = 5  # An evolution strategy is guessed to cost n and so many times as much.
LAST_EVOLUTIONS = 4  # None starts unless the budget allows for so many more.
WIDE_FROM, EVOLUTION_BATCH = 8, 4  # With so many variables, one would not end in time with a single slot.
AMPLE_STEPS = 4000  # unless each slot has so many steps
LEAST_ROAMING, MOST_ROAMING = 500, 4000  # the length of a run that restarts by itself, in steps


@dataclass
class _Account:
    share: float
    patience: int
    cost: float  # of its last runs
    set_up: float
    charged: float = 0.0
    misses: int = 0  # runs since one found a minimum worth listing

    def price(self, evals: float) -> float:
        return (evals + self.set_up) * (1 + self.misses / self.patience)


class Restarts:
    def __init__(
        self,
        settings: SearchSettings,
        manager: JobManager,
        archive: BasinArchive,
        starts: Starts,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._manager, self._archive, self._starts = settings, manager, archive, starts
        self._niches = Niches(manager, archive, rng, settings.grain)
        self._step = settings.space.n + 1
        ways = [_Way.PERTURBED]
        if not settings.ends_by_itself:
            can_evolve = settings.options["evolution"] and settings.options["restarts"]
            ways += [_Way.FRESH]
            ways += [_Way.SAMPLE, _Way.SAMPLED] * (not settings.finds_best)
            ways += [_Way.EVOLVED] * (can_evolve and settings.space.n <= MOST_EVOLVING_VARIABLES)
            ways += [_Way.ROAMING] * settings.can_roam
        set_up = min(SET_UP_SHARE * max(0, (settings.max_evals or 0) - AMPLE_BUDGET), MOST_SET_UP)
        self._accounts = {
            way: _Account(*_SHARES_AND_PATIENCE[way], FIRST_GUESS * self._step, set_up) for way in ways
        }
        if _Way.EVOLVED in ways:
            self._accounts[_Way.EVOLVED].cost *= EVOLUTION_COST + settings.space.n
        self._open: dict[Job, tuple[_Account, float]] = {}  # with what it has been charged in advance
        has_time = settings.budget > AMPLE_STEPS * self._step * settings.slots
        is_wide = settings.can_roam and not has_time and settings.space.n >= WIDE_FROM
        self._evolution_batch = (
            min(EVOLUTION_BATCH, settings.slots) if is_wide and not settings.has_batch else settings.batch
        )
        self._cutoff = self._lowest = math.inf
        self.count = 0

    def new_runs(self, count: int, good: Sequence[Vector], quota: int, fresh: Callable[[], Job]) -> list[Job]:
        """`good` has points to start near, best first. Each run may get this quota at once."""
        basins, listed = self._archive.basins, self._settings.runs
        self._cutoff = basins[listed - 1].f if len(basins) >= listed else math.inf
        self._lowest = self._manager.lowest
        if (account := self._accounts.get(_Way.FRESH)) and not (self._open or account.charged):
            account.charged = self._manager.spent  # for the first runs
        self._charge_runs_under_way()
        runs, closed = list[Job](), set[_Way]()
        while count > 0 and self._manager.left:
            way = min(self._accounts.keys() - closed, key=lambda way: (self._used(way), way.value))
            account, spent = self._accounts[way], self._manager.spent
            if way == _Way.SAMPLE:
                self._niches.sample(self._good_minima())
                evals = (self._manager.spent - spent) * (1 + self._niches.repeats)
                account.charged += self._accounts[_Way.SAMPLED].price(evals)
                closed = closed - {_Way.SAMPLED} | {way}
            elif run := fresh() if way == _Way.FRESH else self._new_run(way, good, quota):
                runs.append(self._watched(run) if way != _Way.FRESH or not run.evals else run)
                self._open[run] = account, (advance := account.price(account.cost))
                account.charged += advance
                count -= run.batch // self._settings.batch
            else:
                closed.add(way)
        # A way that has nothing to offer saves nothing up.
        least = min(self._used(way) for way in self._accounts.keys() - closed)
        for way in closed - {_Way.SAMPLE}:
            self._accounts[way].charged = max(self._accounts[way].charged, least * self._accounts[way].share)
        self.count += len(runs)
        return runs

    def settle(self, runs: Sequence[Job]) -> None:
        """Charge these, which have ended or been paused."""
        finders = {basin.runs[0]: basin for basin in self._archive.basins if len(basin.runs) == 1}
        self._niches.note([run for run in runs if run.status == JobStatus.UNFINISHED and run.f < math.inf])
        for run in runs:
            if run not in self._open:
                continue
            account, advance = self._open.pop(run)
            is_new = run in finders
            is_best = is_new and (run.f < self._lowest or self._archive.are_level(self._lowest, run.f))
            account.misses = 0 if is_best or (is_new and run.f < self._cutoff) else account.misses + 1
            account.cost += 0.2 * (run.evals - account.cost)
            account.charged += account.price(run.evals + 1) * (1 - REFUND * is_best) - advance

    def _charge_runs_under_way(self) -> None:
        for run, (account, advance) in self._open.items():
            if (charge := account.price(ADVANCE * run.evals)) > advance:
                account.charged += charge - advance
                self._open[run] = account, charge

    def _used(self, way: _Way) -> float:
        return self._accounts[way].charged / self._accounts[way].share

    def _new_run(self, way: _Way, good: Sequence[Vector], quota: int) -> Job | None:
        if way == _Way.SAMPLED:
            starts = self._niches.starts
            return self._manager.new_run(JobOrigin.SAMPLED, starts.popleft()) if starts else None
        if way == _Way.EVOLVED:
            has_time = self._manager.left > LAST_EVOLUTIONS * self._accounts[way].cost
            return self._niches.evolution(self._evolution_batch) if has_time else None
        if way == _Way.ROAMING and quota < LEAST_ROAMING * self._step:
            return None
        run = self._starts.perturbed(good)
        if way == _Way.ROAMING:
            assert isinstance(run.plan, Descent)
            evals = self._accounts[way].cost = min(quota, MOST_ROAMING * self._step)
            run.plan = replace(run.plan, changes=roaming(), evals=evals)
        return run

    def _watched(self, run: Job) -> Job:
        plan = run.plan
        assert isinstance(plan, Descent)
        if self._cutoff < math.inf and plan.evals is None and run.origin != JobOrigin.EVOLVED:
            run.plan = replace(plan, pruner=Pruner(self._cutoff))
        return run

    def _good_minima(self) -> np.ndarray:
        count = max(self._settings.runs, len(self._archive.best_level()))
        return np.array([basin.z for basin in self._archive.basins[:count]])
