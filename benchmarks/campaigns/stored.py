"""The runs of the shipped campaigns, scored in any field of solvers and on any part of the problems.

A solver with fewer seeds than another has those that it has used in turn.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.results.record import PLAIN
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import plan_resume
from vsbbo.benchmark.scores import Score, mean_efficiency, score


class Costs(NamedTuple):
    evals: float
    seconds: float
    anomaly: str
    spent: int


@dataclass(frozen=True)
class Comparison:
    problems: int
    scores: dict[str, Score]
    # Had each run that the time limit ended, but for `default`'s, solved at its next evaluation.
    efficiencies_at_worst: dict[str, float]

    def percent_solved(self, solver):
        return 100 * self.scores[solver].solved / self.problems


class Stored:
    def __init__(self, folders):
        self._runs = defaultdict(list)
        for folder in folders:
            campaign, _ = read_campaign(folder / "config.yaml")
            with ResultStore(folder) as store:
                if plan_resume(campaign, store).renames:
                    raise SystemExit(f"{folder} holds another version's runs. Run its config again.")
                for _, runs in store.by_problem(campaign.outline()):
                    for run in runs:
                        costs = Costs(*(run.cost() or (np.inf, np.inf)), run.status.anomaly, run.evals)
                        self._runs[run.variant, run.problem, run.n, run.solver.partition("[")[0]].append(
                            costs
                        )

    def compare(self, problems, variant=PLAIN, solvers=None):
        """Of the solvers that have run on all the problems; None if there are fewer than two."""
        solvers = solvers or dict.fromkeys(key[-1] for key in self._runs)
        runs = {s: [self._runs.get((variant, p.name, p.n, s)) for p in problems] for s in solvers}
        runs = {solver: own for solver, own in runs.items() if problems and all(own)}
        if len(runs) < 2:
            return None
        seeds = max(len(made) for own in runs.values() for made in own)
        table = [
            [[made[seed % len(made)] for seed in range(seeds)] for made in by_solver]
            for by_solver in zip(*runs.values(), strict=True)
        ]
        evals, seconds, anomalies, spent = np.moveaxis(np.array(table, dtype=object), -1, 0)
        scores = score(evals.astype(float), seconds.astype(float), anomalies.astype(str))
        is_cut = (anomalies == "t") & (evals == np.inf) & np.array([[solver != "default"] for solver in runs])
        at_worst = mean_efficiency(np.where(is_cut, spent + 1, evals).astype(float)).mean(axis=1)
        return Comparison(len(problems), *(dict(zip(runs, each, strict=True)) for each in (scores, at_worst)))
