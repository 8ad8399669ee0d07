"""Simulated: how much of 64 to 10,000 cores the real schedulers keep busy, with recorded run times.

    simulate.py [--cores N...] [--seed S] [--fixed-chunks] [SCENARIO...]

The results go into measured/uses.json and docs/methods/scale.svg, unless --fixed-chunks keeps chunks at
the length that suits a few workers, or --seed gives a study another seed than 0.
"""

import argparse
import math
import random
import sys
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from figures import Figures
from record import MAX_N, RUN_TIMES, SOLVER
from simulated_pool import COSTS, SimulatedPool
from simulated_study import PacedPool, tune_on

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import unfinished_cells
from vsbbo.cli.progress import Progress
from vsbbo.config import load_config
from vsbbo.page import Axis, Chart, Series
from vsbbo.page.drawing import draw
from vsbbo_cluster.campaign.dispatch import dispatch
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.execution.runs import Measurement
from vsbbo_tuning.spec.resolve import resolve_spec

USES = Path(__file__).with_name("measured") / "uses.json"
RENEWAL = [
    "python benchmarks/cluster/simulate.py campaign small-study",
    "python benchmarks/cluster/simulate.py large-study fits --cores 1000",
]
CHART = Path(__file__).parents[2] / "docs" / "methods" / "scale.svg"
RECORDED = {instance: row for instance, (row,) in Figures.read(RUN_TIMES).cases.items()}
# One run of SENSORS:1000 lasts until the time limit, and nothing could finish before it.
PROBLEMS = [instance for instance in RECORDED if instance != "SENSORS:1000"]
LUCK = np.random.default_rng(0).lognormal(0, 0.3, 10_007).tolist()


def campaign(cores, folder, seeds):
    plan = read_campaign({"problems": PROBLEMS, "solvers": [SOLVER], "seeds": seeds})[0]
    typical = execute(plan.problems[0], plan.solvers[0], 0)

    def replay(job):
        problem, (seed,) = plan.problems[job.cell.problem], job.cell.seeds
        _, _, seconds, _ = RECORDED[f"{problem.name}:{problem.n}"]
        return replace(typical, problem=problem.name, n=problem.n, seed=seed, seconds=seconds), seconds

    with ResultStore(folder, create=True) as store:
        cells = list(unfinished_cells(plan, store))
        pool = SimulatedPool(cores, replay, COSTS["campaign_call"])
        dispatch(plan, cells, pool, store, Progress("", None, quiet=True))
    return pool


def study(cores, _, slowness=1, sizes=range(1, MAX_N + 1), **config):
    """A candidate's run is the recorded one, times a random factor of the candidate and one of the run."""
    problems = [each for each in PROBLEMS if int(each.partition(":")[2]) in sizes]
    config |= {"problems": problems, "preset": SOLVER, "field": SOLVER, "seeds": 1, "held_out": "validation"}
    spec = resolve_spec(load_config(config, TuneConfig))
    recorded = [RECORDED[f"{case.problem.name}:{case.problem.n}"] for case in spec.cases]
    budgets = [spec.protocol.budget(case.problem.n) for case in spec.cases]

    @cache
    def factor_of(options):
        """With a key for the luck of its runs. Neither depends on the order of the runs."""
        generator = random.Random(f"{spec.config.seed} {sorted(options.changes().items())}")
        return 1 if options == spec.space.start else generator.lognormvariate(0.1, 0.2), generator.random()

    def replay(run):
        case, (factor, key) = run.block.case, factor_of(run.solver.options)
        factor *= LUCK[hash((key, case, run.block.seed)) % len(LUCK)]
        solved, evals, seconds, _ = recorded[case]
        needed = math.ceil(evals * factor)
        spent = math.ceil(min(needed, run.cap, budgets[case]))
        capped = spent < min(needed, budgets[case])
        cost = spent + 1 if capped else needed if solved and spent == needed else math.inf
        seconds *= slowness * spent / evals
        return Measurement(cost, spent, capped=capped, seconds=seconds), seconds

    pool = SimulatedPool(cores, replay, COSTS["study_call"])
    print(f"To the end of the search: {tune_on(pool, config)[1]:.1%}")
    return pool


def fits(cores, _, **config):
    """Fits of three exponentials, as beside irace, with evaluations of 3 ms."""
    pool = PacedPool(cores, 3e-3)
    problems = f"{Path(__file__).parents[1] / 'tuning' / 'classes.py'}:many_decays"
    config |= {"preset": "paper", "problems": problems, "max_evals": 4000, "tolerance": 1e-6}
    tune_on(pool, config | {"held_out": "folds", "trials": 3000, "in_flight": max(48, cores // 4)})
    return pool


def curves(uses):
    lines = [
        Series(name, [cores for cores, _ in rows], [cores * use for cores, use in rows])
        for name, rows in uses.cases.items()
    ]
    return Chart("Simulated", Axis("cores", log=True), Axis("cores kept busy", log=True), lines)


LARGE = {"sizes": range(101, 1001), "trials": 40_000, "in_flight": 5000, "slowness": 500}
SCENARIOS = {
    "campaign": partial(campaign, seeds=200),
    "small-study": partial(study, trials=500),
    "large-study": partial(study, **LARGE, max_evals="100n"),
    "fits": fits,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--cores", type=int, nargs="+", default=[64, 1000, 10_000])
    parser.add_argument("--fixed-chunks", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seed and "campaign" in arguments.scenarios:
        parser.error("--seed is for studies. Name the scenarios, and leave out campaign.")
    if arguments.fixed_chunks:
        SimulatedPool.chunk_seconds = SimulatedPool(1, None, 0).chunk_seconds
    uses = Figures.open(USES, SOLVER, [SOLVER], RENEWAL, ["cores", "share used"])
    for name in arguments.scenarios:
        for cores in arguments.cores:
            with tempfile.TemporaryDirectory() as folder:
                pool = SCENARIOS[name](
                    cores, Path(folder), **{"seed": arguments.seed} if arguments.seed else {}
                )
            by_cores = dict(uses.cases.get(name, [])) | {cores: float(f"{pool.use:.3g}")}
            uses.cases[name] = sorted(by_cores.items())
            print(
                f"{name}, {cores:,} cores: {pool.use:.1%} used, driver "
                f"{1 - pool.idle_driver_seconds / pool.now:.0%} busy; {pool.calls:,} runs, "
                f"{pool.work_seconds / 3600:.2f} core-hours in {pool.now:.0f} s",
                flush=True,
            )
    if not (arguments.fixed_chunks or arguments.seed):
        uses.save()
        CHART.write_bytes(draw(curves(uses), "svg"))
