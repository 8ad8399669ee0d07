"""The runs of the shipped campaigns, scored in any field of solvers and on any part of the problems.

A folder may hold fewer seeds of some solver than its config asks for. Those that it has are then used in
turn, and `Comparison.fewest_seeds` tells.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsbbo import cutest
from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.results.record import PLAIN
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import plan_resume
from vsbbo.benchmark.scores import Score, score


class Costs(NamedTuple):
    evals: float
    seconds: float
    anomaly: str


@dataclass(frozen=True)
class Comparison:
    problems: int
    scores: dict[str, Score]
    fewest_seeds: dict[str, int]

    def percent_solved(self, solver):
        return 100 * self.scores[solver].solved / self.problems


class Stored:
    def __init__(self, root, configs):
        """Folders that were made under other rules than their configs' are refused."""
        self._runs = defaultdict(list)
        for config in configs:
            campaign, _ = read_campaign(config)
            with ResultStore(root / config) as store:
                if plan_resume(campaign, store).renames:
                    raise SystemExit(f"{root / config} holds another version's runs. Run {config} again.")
                for _, runs in store.by_problem(campaign.outline()):
                    for run in runs:
                        costs = Costs(*(run.cost() or (np.inf, np.inf)), run.status.anomaly)
                        self._runs[run.variant, run.problem, run.n, run.solver].append(costs)

    def compare(self, solvers, min_n, max_n, *, split=None, variant=PLAIN, seeds=5):
        """Of those solvers that have run on all the problems; None if there are fewer than two."""
        problems = cutest.instances(min_n, max_n, split=split)
        runs = {s: [self._runs[variant, p.name, p.n, s] for p in problems] for s in solvers}
        runs = {solver: own for solver, own in runs.items() if problems and all(own)}
        if len(runs) < 2:
            return None
        table = [
            [[made[seed % len(made)] for seed in range(seeds)] for made in by_solver]
            for by_solver in zip(*runs.values(), strict=True)
        ]
        evals, seconds, anomalies = np.moveaxis(np.array(table, dtype=object), -1, 0)
        scores = score(evals.astype(float), seconds.astype(float), anomalies.astype(str))
        fewest = {solver: min(seeds, *map(len, own)) for solver, own in runs.items()}
        return Comparison(len(problems), dict(zip(runs, scores, strict=True)), fewest)
