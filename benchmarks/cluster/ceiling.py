"""What work costs the driver, in CPU time on a real Ray, and how many bytes a run takes.

Ray's own costs are saved for simulate.py.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import cloudpickle

sys.path.append(str(Path(__file__).parents[1]))

from figures import Figures

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.resume import Cell
from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.solver import load_preset
from vsbbo_cluster import connect, run_campaign
from vsbbo_cluster.calls import Call
from vsbbo_cluster.campaign.jobs import Runner
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.shipping import Packer
from vsbbo_tuning import tune
from vsbbo_tuning.execution.runs import Measurement, RunRequest
from vsbbo_tuning.spec.cases import StudyBlock

COSTS = Path(__file__).with_name("measured") / "costs.json"
CAMPAIGN = {"problems": {"max_n": 3}, "solvers": ["paper"], "seeds": 200, "max_evals": 200}
STUDY = {"problems": {"max_n": 2}, "preset": "paper", "trials": 100, "seeds": 1, "max_evals": 200}
CHUNK = 100


def cpu_seconds(work):
    """Of all the driver's threads, Ray's included, as if they shared one core."""
    started = time.process_time()
    work()
    return time.process_time() - started


def per_chunk(pool, function, chunks):
    return cpu_seconds(lambda: list(pool.map(function, chunks))) / len(chunks)


def per_pending_chunk(pool, pending=1000, polls=8):
    with patch.object(Pool, "capacity", pending), pool.stream(time.sleep) as stream:
        for _ in range(pending):
            stream.submit([Call(3600)])
        stream.collect()
        return cpu_seconds(lambda: [stream.collect() for _ in range(polls)]) / polls / pending


def per_call(pool, arguments, value):
    """Pickling a call's argument and unpickling its value, beyond the cost of its chunk."""
    calls = [Call(argument) for argument in arguments]
    return (per_chunk(pool, lambda _: value, [calls] * 100) - per_chunk(pool, abs, [[Call(0)]] * 100)) / CHUNK


def measure_ray(pool):
    runner = Runner(read_campaign(CAMPAIGN)[0])
    jobs = [runner.call(Cell(0, 0, 0, [seed])).argument for seed in range(CHUNK)]
    solver = Vsbbo("candidate", load_preset("paper"))
    runs = [RunRequest(solver, StudyBlock(case, 1000), 500.0) for case in range(CHUNK)]
    record, measured = runner(jobs[0]), Measurement(120, 120, 0.5, seconds=0.01)
    per_chunk(pool, abs, [[Call(0)]] * 20)
    for name, arguments, value in (("campaign", jobs, record), ("study", runs, measured)):
        sent, returned = len(Packer().pack(arguments)) / CHUNK, len(cloudpickle.dumps((value, None)))
        print(f"A run of a {name}: {sent:.0f} bytes sent, {returned} returned")
    return {
        "chunk": per_chunk(pool, abs, [[Call(0)]] * 1000),
        "campaign_call": per_call(pool, jobs, record),
        "study_call": per_call(pool, runs, measured),
        "pending_chunk": per_pending_chunk(pool),
    }


def measure_campaign(folder):
    run_campaign(CAMPAIGN | {"seeds": 1}, folder.with_name("first"))
    seconds = cpu_seconds(lambda: run_campaign(CAMPAIGN, folder))
    runs = json.loads((folder / "summary.json").read_bytes())["runs"]
    sizes = {name: round((folder / name).stat().st_size / runs) for name in ("results.sqlite", "runs.csv")}
    print(f"Campaign of {runs:,} runs, report included: {runs / seconds:,.0f} runs a second")
    print(f"Bytes stored for a run: {sizes}")


def measure_study(folder, sampler):
    usage = tune(STUDY | {"sampler": sampler}, folder).summary["usage"]
    size = (folder / "study.journal").stat().st_size / usage["trials"]
    rate = usage["trials"] / usage["driver_seconds"]
    print(f"Study with {sampler}: {rate:.0f} trials a second, {size:.0f} bytes stored for each")


if __name__ == "__main__":
    with connect(workers=2) as pool, tempfile.TemporaryDirectory() as scratch:
        measure_campaign(Path(scratch, "campaign"))
        for sampler in ("additive", "tpe", "cmaes"):
            measure_study(Path(scratch, sampler), sampler)
        costs = {name: float(f"{seconds:.3g}") for name, seconds in measure_ray(pool).items()}
    print("The driver's CPU seconds for each:", costs)
    figures = Figures.new(COSTS, "paper", ["paper", "ray"], ["python benchmarks/cluster/ceiling.py"], costs)
    figures.cases["CPU seconds"] = [list(costs.values())]
    figures.save()
