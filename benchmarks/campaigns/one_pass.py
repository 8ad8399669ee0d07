"""The CPU time of one seed of `paper` over CUTEst up to n = 100, beside SciPy's L-BFGS-B on the same code.

The paper's protocol applies. BLAS gets one thread, as on a worker: more would only slow SciPy down.
"""

import os
import time
from collections import Counter

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute, warm_up
from vsbbo.benchmark.protocol import band_of

# This leaves the 441 instances that an independent evaluator also built, and on which the aims were set.
OTHERS = ["BAmL1SPLS", "HEART8LS", "MUONSINELS", "STREG", "DIAMON*", "DMN*"]
CONFIG = {"problems": {"max_n": 100, "exclude": OTHERS}, "solvers": ["paper", "scipy:L-BFGS-B"]}


def main():
    campaign, _ = read_campaign(CONFIG)
    warm_up(campaign.solvers, [])
    seconds, solved = Counter(), Counter()
    for problem in campaign.problems:
        problem.load()
        for solver in campaign.solvers:
            started = time.thread_time()
            run = execute(problem, solver, 0)
            seconds[solver.name] += time.thread_time() - started
            solved[solver.name, band_of(problem.n)] += run.solved
    bands = Counter(band_of(problem.n) for problem in campaign.problems)
    for name, spent in seconds.items():
        shares = (f"{solved[name, band]} of {count} at {band.label}" for band, count in sorted(bands.items()))
        print(f"{name}: {spent:.1f} s; solved {', '.join(shares)}")
    print(f"paper takes {seconds['paper'] / seconds['scipy:L-BFGS-B']:.2f} of L-BFGS-B's time")


if __name__ == "__main__":
    main()
