"""The runs of the shipped campaigns, scored in any field of solvers and on any part of the problems.

A solver with fewer seeds than another has those that it has used in turn.
"""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.results.record import PLAIN
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import plan_resume
from vsbbo.benchmark.scores import Score, mean_efficiency, score
from vsbbo.benchmark.significance import leads
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo.benchmark.solvers.peers import METHODS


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


def adopt(results, measured):
    """Keep a result folder's runs, in a file for each solver. They replace those of the same problems."""
    campaign, _ = read_campaign(results / "config.yaml")
    made = defaultdict(lambda: defaultdict(list))
    with ResultStore(results) as store:
        if plan_resume(campaign, store).renames:
            raise SystemExit(f"{results} holds another version's runs. Run its config again.")
        for _, runs in store.by_problem(campaign.outline()):
            for run in runs:
                evals, seconds = run.cost() or (run.evals, 0)
                row = [int(evals), float(f"{1000 * seconds:.3g}") if run.solved else run.status.anomaly]
                made[run.solver][f"{run.variant} {run.problem}:{run.n}"].append(row)
    measured.mkdir(parents=True, exist_ok=True)
    for solver in campaign.solvers:
        path = measured / f"{solver.source.replace(':', '_')}.json"
        kept = json.loads(path.read_text()) if path.exists() else {}
        runs = kept["runs"] if kept.get("version") == solver.version else {}
        # One run stands for all seeds if they are the same.
        runs |= {
            key: rows[:1] if rows == rows[:1] * len(rows) else rows for key, rows in made[solver.name].items()
        }
        content = {"solver": solver.source, "version": solver.version, "runs": runs}
        path.write_text(json.dumps(content, separators=(",", ":")) + "\n")


def _costs(evals, outcome):
    """`outcome` is the milliseconds of a run that solved, or else the letter of its failure."""
    if isinstance(outcome, str):
        return Costs(np.inf, np.inf, outcome, evals)
    return Costs(evals, outcome / 1000, "f", evals)


class Stored:
    def __init__(self, measured):
        self._runs = {}
        for path in sorted(measured.glob("*.json")):
            kept = json.loads(path.read_text())
            solver = kept["solver"]
            if kept["version"] != (METHODS.get(solver) or resolve_solver(solver)).version:
                raise SystemExit(f"{path} is of another version of {solver}. Measure it again.")
            self._runs[solver] = {key: [_costs(*row) for row in rows] for key, rows in kept["runs"].items()}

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
