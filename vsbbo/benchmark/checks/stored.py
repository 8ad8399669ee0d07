"""Checks as a campaign or a study stores them, and what stored runs can show in their place."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np

from vsbbo.benchmark.campaign import Campaign
from vsbbo.benchmark.checks.points import PointCheck
from vsbbo.benchmark.checks.runs import FEWEST_EVALS, SECONDS, SolverCheck, StoredRun
from vsbbo.benchmark.execution import RunSpec
from vsbbo.benchmark.names import variant_key
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.solvers.kinds import Peer, Solver

Check = PointCheck | SolverCheck
Checks = dict[str, list[Check]]  # by the key of the problem or the solver


def to_json(checks: Sequence[Check]) -> str:
    return json.dumps(list(map(asdict, checks)))


def from_json(text: str) -> list[Check]:
    return [PointCheck(**each) if "points" in each else SolverCheck(**each) for each in json.loads(text)]


def start_in_runs(store: ResultStore, name: str, x0: list[float]) -> list[PointCheck]:
    """A check of a problem's start, whose value is known even from the runs of a solver that has gone."""
    runs = store.runs_on(name, len(x0))
    moved = {
        each for each in {run.variant for run in runs} if "move_start" in store.meaning(variant_key(each))
    }
    values = [run.f0 for run in runs if run.variant not in moved and math.isfinite(run.f0)]
    return [PointCheck([x0] * len(values), values)] if values else []


def repeatable_runs(
    campaign: Campaign, store: ResultStore, solvers: Mapping[str, Solver]
) -> Iterator[tuple[RunSpec, StoredRun]]:
    """On each problem, the best run of each solver. A peer's come last, as its library may have changed."""
    variants = {variant.name: variant for variant in campaign.variants}
    for problem in campaign.problems:
        runs = store.runs_on(problem.name, problem.n)
        runs = [run for run in runs if run.solver in solvers and run.variant in variants and len(run.trace)]
        unmet = dict(solvers)
        for run in sorted(runs, key=lambda run: (isinstance(solvers[run.solver], Peer), run.f)):
            if solver := unmet.pop(run.solver, None):
                is_early = (run.trace["seconds"] <= SECONDS) | (run.trace["evals"] <= FEWEST_EVALS)
                start = run.trace[: np.count_nonzero(is_early) + 1]
                spec = RunSpec(problem, solver, run.seed, campaign.protocol, variants[run.variant])
                yield spec, StoredRun(int(start["evals"][-1]), start["f"].tolist())
