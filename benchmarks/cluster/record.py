"""Record the run times that simulate.py replays: `paper` under the paper's protocol, in CPU time."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

from figures import Figures

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.protocol import PAPER_PROTOCOL
from vsbbo.benchmark.results.record import Status

RUN_TIMES = Path(__file__).with_name("measured") / "run_times.json"
COLUMNS = ("solved", "evals", "seconds", "extrapolated")
SOLVER, MAX_N = "paper", 1000
CONFIG = {"problems": {"max_n": MAX_N}, "solvers": [SOLVER], "max_time": 2, "clock": "cpu"}


def row_of(run):
    """A run that was cut short is taken to go on at its pace, and to fail at the protocol's limits."""
    evals, pace, is_cut = run.evals, run.seconds / run.evals, run.status is Status.MAX_TIME
    if is_cut:
        evals = min(PAPER_PROTOCOL.budget(run.n), int(PAPER_PROTOCOL.seconds(run.n) / pace))
    return int(run.solved), evals, float(f"{pace * evals:.2g}"), int(is_cut)


if __name__ == "__main__":
    campaign, _ = read_campaign(CONFIG)
    figures = Figures.new(RUN_TIMES, SOLVER, [SOLVER], ["python benchmarks/cluster/record.py"], COLUMNS)
    for problem in campaign.problems:
        run = execute(problem, campaign.solvers[0], 0, campaign.protocol)
        figures.cases[f"{run.problem}:{run.n}"] = [row_of(run)]
    figures.save()
