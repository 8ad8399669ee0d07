"""The runs of the shipped campaigns, scored in any field of solvers and on any part of the problems.

A solver with fewer seeds than another has those that it has used in turn.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from figures import Figures, with_library

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.results.record import PLAIN
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.scores import Score, mean_efficiency, score
from vsbbo.benchmark.significance import leads
from vsbbo.benchmark.upgrades import plan_resume

COLUMNS = ("evals", "milliseconds to solve", "failure")  # The last is the paper's letter, or empty.


class Costs(NamedTuple):
    evals: float
    seconds: float
    anomaly: str
    spent: int


@dataclass(frozen=True)
class Comparison:
    problems: int
    families: int
    scores: dict[str, Score]
    # Had each run that the time limit ended, but for `default`'s, solved at its next evaluation.
    efficiencies_at_worst: dict[str, float]
    outdone: list[str]  # those that the first solver is significantly more efficient than, head to head

    def percent_solved(self, solver):
        return 100 * self.scores[solver].solved / self.problems


def adopt(folders, measured):
    """Keep the result folders' runs, in a file for each solver.

    They replace those of the same problems, and all that are stale. The label is renewed once none is left.
    """
    made, origins = defaultdict(dict), {}
    for folder in folders:
        for solver, runs in _runs_in(folder).items():
            made[solver] |= runs
            origins[solver] = folder.name
    for solver, runs in made.items():
        name, path = origins[solver], measured / f"{solver.replace(':', '_')}.json"
        commands = [f"vsbbo run {name}", f"python benchmarks/campaigns/tables.py results/{name}"]
        kept = Figures.open(path, solver, with_library(solver), commands, COLUMNS)
        if kept.changes() or kept.cases.keys() <= runs.keys():
            kept = Figures.new(path, solver, with_library(solver), kept.commands, COLUMNS)
        # One run stands for all seeds if they are the same.
        kept.cases |= {key: rows[:1] if rows == rows[:1] * len(rows) else rows for key, rows in runs.items()}
        kept.save()


def _runs_in(folder):
    """By solver and case."""
    campaign, _ = read_campaign(folder / "config.yaml")
    made = defaultdict(lambda: defaultdict(list))
    with ResultStore(folder) as store:
        if plan_resume(campaign, store).renames:
            raise SystemExit(f"{folder} holds another version's runs. Run its config again.")
        for _, runs in store.by_problem(campaign.outline()):
            for run in runs:
                evals, seconds = run.cost() or (run.evals, 0)
                outcome = (float(f"{1000 * seconds:.3g}"), "") if run.solved else (np.inf, run.status.anomaly)
                made[run.solver][f"{run.variant} {run.problem}:{run.n}"].append([int(evals), *outcome])
    return {solver.source: made[solver.name] for solver in campaign.solvers}


def _costs(evals, milliseconds, failure):
    return Costs(np.inf if failure else evals, milliseconds / 1000, failure or "f", evals)


class Stored:
    def __init__(self, measured):
        self._runs = {
            kept.solver: {key: [_costs(*row) for row in rows] for key, rows in kept.cases.items()}
            for kept in map(Figures.read, sorted(measured.glob("*.json")))
        }

    def compare(self, problems, variant=PLAIN, solvers=None):
        """Of the solvers that have run on all the problems; None if there are fewer than two."""
        solvers = [solver for solver in solvers or self._runs if solver in self._runs]
        solvers.sort(key=lambda solver: solver != "default")
        runs = {s: [self._runs[s].get(f"{variant} {p.name}:{p.n}") for p in problems] for s in solvers}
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
        by_solver = (dict(zip(runs, each, strict=True)) for each in (scores, at_worst))
        families = [problem.family for problem in problems]
        outdone = [name for at, name in enumerate(runs) if at and _leads(evals[:, [0, at]], families)]
        return Comparison(len(problems), len(set(families)), *by_solver, outdone)


def _leads(pair, families):
    return any(lead[:3] == (0, 1, "nf") for lead in leads(pair.astype(float), families, [0, 1]))
