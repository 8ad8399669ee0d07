"""The useful share of 32 real workers in a default study of 500 trials, beside the simulator's figure for it.

The share is the time in runs over that of all workers, from the study's first run to its verdict. Only the
runs that the study would make on one worker count. Their time asleep is less: it leaves out the solver's own
time, and the wait for one of this machine's cores.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path
from unittest.mock import patch

sys.path.append(str(Path(__file__).parents[1]))

import sleepers
from simulated_study import PacedPool, tune_on

from vsbbo.benchmark.execution import warm_up
from vsbbo_cluster import connect
from vsbbo_cluster.calls import Call
from vsbbo_tuning import tune

WORKERS = 32


def simulated(config):
    pool = PacedPool(WORKERS, sleepers.SECONDS, embedded=True)
    with patch("time.sleep"):
        return tune_on(pool, config)[0]["spent"], pool.use


def _started(_):
    import_module("vsbbo_tuning.execution.runs")
    time.sleep(1)
    return os.getpid()


def start_workers(pool):
    """On two cores that takes most of a minute, which a cluster would not need."""
    started, prepare = set(), partial(warm_up, [], [])
    while len(started) < WORKERS:
        started |= {result.value for result in pool.map(_started, [[Call(0)]] * 2 * WORKERS, prepare)}


def real(config):
    with tempfile.TemporaryDirectory() as out:
        summary = tune(config, out).summary
    return summary["spent"], summary["usage"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=["fits", "catalogue"])
    parser.add_argument("--simulated-only", action="store_true")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    chosen = parser.parse_args()
    with nullcontext() if chosen.simulated_only else connect(workers=WORKERS) as pool:
        for name, seed in product(chosen.problems, chosen.seeds):
            config = {"problems": f"{sleepers.__file__}:{name}", "trials": 500, "seed": seed}
            spent, share = simulated(config)
            print(f"{name}, seed {seed}: simulated {share:.1%}; evaluations {spent}", flush=True)
            if not chosen.simulated_only:
                start_workers(pool)
                really_spent, usage = real(config)
                assert really_spent == spent, "The two studies differ."
                seconds = usage["study_seconds"]
                asleep = sum(spent.values()) * sleepers.SECONDS / (WORKERS * seconds)
                print(f"    real {usage['study_busy']:.1%} in {seconds:.0f} s; {asleep:.0%} asleep")
