"""Record the run times that simulate.py replays: `paper` under the paper's protocol, in CPU time."""

import csv
from pathlib import Path

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.protocol import PAPER_PROTOCOL
from vsbbo.benchmark.results.record import Status

RUN_TIMES = Path(__file__).with_name("run_times.csv")
SOLVER, MAX_N = "paper", 1000
CONFIG = {"problems": {"max_n": MAX_N}, "solvers": [SOLVER], "max_time": 2, "clock": "cpu"}


def row_of(run):
    """A run that was cut short is taken to go on at its pace, and to fail at the protocol's limits."""
    evals, pace, is_cut = run.evals, run.seconds / run.evals, run.status is Status.MAX_TIME
    if is_cut:
        evals = min(PAPER_PROTOCOL.budget(run.n), int(PAPER_PROTOCOL.seconds(run.n) / pace))
    return run.problem, run.n, int(run.solved), evals, f"{pace * evals:.2g}", int(is_cut)


if __name__ == "__main__":
    campaign, _ = read_campaign(CONFIG)
    with RUN_TIMES.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["problem", "n", "solved", "evals", "seconds", "extrapolated"])
        for problem in campaign.problems:
            writer.writerow(row_of(execute(problem, campaign.solvers[0], 0, campaign.protocol)))
