"""The search of a study by itself, in this process. Its trials are those that any pool would give."""

import math
from contextlib import suppress
from types import SimpleNamespace

from vsbbo.config import load_config
from vsbbo_cluster.calls import Result
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.execution.runs import Measure, costs_of
from vsbbo_tuning.execution.scheduler import Scheduler
from vsbbo_tuning.scoring.blocks import phase_blocks
from vsbbo_tuning.scoring.field import reference_costs
from vsbbo_tuning.search.loop import search
from vsbbo_tuning.spec.resolve import resolve_spec
from vsbbo_tuning.storage.backend import quiet_optuna
from vsbbo_tuning.storage.history import History
from vsbbo_tuning.trial import front


class InProcess:
    """Stands in for a pool of one worker, its stream, and a folder's cache of runs."""

    workers = capacity = 1
    batch_seconds = 0.25

    def __init__(self, spec):
        self._measure, self._results = Measure(spec.cases, spec.protocol), []

    @property
    def has_room(self):
        return not self._results

    def submit(self, calls):
        self._results = [Result(call.argument, self._measure(call.argument)) for call in calls]

    def collect(self):
        results, self._results = self._results, []
        return results

    def measure(self, run_lists):
        return [[self._measure(run) for run in runs] for runs in run_lists]


class _Spent(Exception):
    pass


class InProcessSearch:
    def __init__(self, config, references=None):
        self.spec = spec = resolve_spec(load_config(config, TuneConfig))
        self.worker = InProcess(spec)
        if references is None:
            references = reference_costs(spec.cases, spec.field, spec.protocol, self.worker)
        self.phases = phase_blocks(spec, references)
        self.trials, self.evals = [], 0

    def run(self, most_evals=math.inf):
        """The trial that would exceed `most_evals` evaluations of the objectives does not count."""

        def add(trial):
            if self.evals + trial.evals > most_evals:
                raise _Spent
            self.evals += trial.evals
            self.trials.append(trial)

        store = SimpleNamespace(trials=self.trials, history=History(), add=add)
        scheduler = Scheduler(self.worker, self.worker, self.spec.cases, None)
        with quiet_optuna(), suppress(_Spent):
            search(self.spec, self.phases.search, store, scheduler, quiet=True)
        return self

    def incumbent(self):
        return front(self.trials)[0].candidate.options

    def held_out(self, options, scores=("efficiency",)):
        blocks = self.phases.held_out
        return blocks.points(costs_of(self.worker.measure([blocks.runs(options)])[0]), scores).mean(axis=1)
