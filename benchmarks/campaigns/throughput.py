"""`vsbbo run` on two workers beside a bare pool of two processes that makes the same runs.

Both are timed as whole commands, so Ray's start, the store and the report count against the campaign.
Run it on a quiet machine with a warm cache.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute, warm_up

WORKERS = 2


def campaign_config(seeds):
    """Runs from microseconds to a second, with neither time limits nor copied seeds to blur the count."""
    problems = {"max_n": 50, "exclude": ["DIAMON*", "DMN*"]}
    return {"problems": problems, "solvers": ["paper", "paper-random"], "seeds": seeds}


def evaluations(run):
    return execute(*run).evals


def bare_pool(config):
    """It has every advantage: forked workers, the largest problems first, and nothing stored."""
    campaign, _ = read_campaign(config)
    warm_up(campaign.solvers, campaign.variants)
    problems = sorted(campaign.problems, key=lambda problem: problem.cost * problem.n, reverse=True)
    runs = [
        (p, solver, seed) for p in problems for solver in campaign.solvers for seed in range(campaign.seeds)
    ]
    with multiprocessing.get_context("fork").Pool(WORKERS) as pool:
        print(sum(pool.imap_unordered(evaluations, runs, chunksize=4)))


def timed(*arguments):
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def compare(seeds):
    from vsbbo.benchmark.results.store import ResultStore

    with tempfile.TemporaryDirectory() as folder:
        config, out = Path(folder, "campaign.yaml"), Path(folder, "out")
        config.write_text(json.dumps(campaign_config(seeds)))
        bare, printed = timed(__file__, "--bare", config)
        ours, _ = timed("-m", "vsbbo", "run", config, "--out", out, "--workers", str(WORKERS))
        with ResultStore(out) as store:
            evals = [run.evals for run in store.runs()]
    if sum(evals) != int(printed):
        sys.exit(f"The two did different work: {sum(evals)} and {printed.strip()} evaluations.")
    print(
        f"{len(evals):,} runs: bare pool {bare:.1f} s, vsbbo run {ours:.1f} s, throughput {bare / ours:.0%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=14)
    parser.add_argument("--bare", metavar="CONFIG", help="be the bare pool")
    options = parser.parse_args()
    if options.bare:
        bare_pool(options.bare)
    else:
        compare(options.seeds)
