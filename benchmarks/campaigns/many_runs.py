"""How the driver's time and memory grow with the number of runs. They are short, so that it matters."""

import resource
import tempfile
import time

from vsbbo import cutest
from vsbbo_cluster import connect, run_campaign

PROBLEMS = 100


def campaign(runs):
    problems = [f"{each.name}:{each.n}" for each in cutest.instances(max_n=10)[:PROBLEMS]]
    solvers = ["paper", "paper-coordinate"]
    return {"problems": problems, "solvers": solvers, "seeds": runs // (2 * PROBLEMS), "max_evals": 200}


def measure(runs):
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        summary = run_campaign(campaign(runs), folder).summary
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{summary['runs']:>7,} runs: {wall:5.1f} s; driver: {cpu:5.1f} s of CPU, peak {megabytes:.0f} MB"


if __name__ == "__main__":
    with connect(workers=2):
        measure(1000)  # imports, and fills the cache
        for runs in (10_000, 100_000):
            print(measure(runs))
