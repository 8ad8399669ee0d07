"""The search of a study by itself, in this process. Its trials are those that any pool would give."""

import math
from contextlib import suppress
from types import SimpleNamespace

from vsbbo.config import load_config
from vsbbo_cluster.calls import Result
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.field import reference_costs
from vsbbo_tuning.ground import Ground, lay_courses
from vsbbo_tuning.plan import resolve_plan
from vsbbo_tuning.runs import Measure, costs_of
from vsbbo_tuning.scheduler import Scheduler
from vsbbo_tuning.search import search
from vsbbo_tuning.storage import quiet_optuna
from vsbbo_tuning.trial import front


class InProcess:
    """Stands in for a pool of one worker, its stream, and a folder's passes."""

    workers = capacity = 1
    batch_seconds = 0.25

    def __init__(self, plan):
        self._measure, self._results = Measure(plan.cases, plan.protocol), []

    @property
    def has_room(self):
        return not self._results

    def submit(self, calls):
        self._results = [Result(call.argument, self._measure(call.argument)) for call in calls]

    def collect(self):
        results, self._results = self._results, []
        return results

    def measure(self, passes):
        return [[self._measure(run) for run in runs] for runs in passes]


class _Spent(Exception):
    pass


class Search:
    def __init__(self, config, references=None):
        self.plan = plan = resolve_plan(load_config(config, TuneConfig))
        self.worker = InProcess(plan)
        if references is None:
            references = reference_costs(plan.cases, plan.field, plan.protocol, self.worker)
        self.courses = lay_courses(
            plan, Ground(plan.cases, references, plan.protocol.budget, plan.config.score)
        )
        self.trials, self.evals = [], 0

    def run(self, most_evals=math.inf):
        """The trial that would exceed `most_evals` evaluations of the objectives does not count."""

        def add(trial):
            if self.evals + trial.evals > most_evals:
                raise _Spent
            self.evals += trial.evals
            self.trials.append(trial)

        storage = SimpleNamespace(trials=self.trials, add=add)
        scheduler = Scheduler(self.worker, self.worker, self.plan.cases, None)
        with quiet_optuna(), suppress(_Spent):
            search(self.plan, self.courses.race, storage, scheduler, quiet=True)
        return self

    def incumbent(self):
        return front(self.trials)[0].candidate.options

    def held_out(self, options, scores=("efficiency",)):
        course = self.courses.held_out
        return course.points(costs_of(self.worker.measure([course.runs(options)])[0]), scores).mean(axis=1)
