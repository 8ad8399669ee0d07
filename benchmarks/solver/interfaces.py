"""What each way of giving an objective costs, in CPU time at n = 20."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np

import vsbbo

X0 = np.zeros(20)
EVALS = 2000
WEIGHTS = np.logspace(0, 6, len(X0))


def ellipsoid(x):
    offset = x - 0.3
    return (offset * offset) @ WEIGHTS


@numba.njit
def compiled_ellipsoid(x):
    total = 0.0
    for i in range(len(x)):
        total += WEIGHTS[i] * (x[i] - 0.3) ** 2
    return total


def microseconds(work, repeats=15):
    """The least time for each unit of the work, which returns how many it did."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        units = work()
        times.append(1e6 * (time.process_time() - started) / units)
    return min(times)


def own_microseconds(work, repeats=15):
    """The objective is timed next to each run, since a shared machine's speed drifts."""
    whole, objective = np.min([[microseconds(work, 1), microseconds(bare, 1)] for _ in range(repeats)], 0)
    return whole - objective


def bare():
    return len([ellipsoid(X0) for _ in range(EVALS)])


def ours(fun=ellipsoid, max_evals=EVALS, **settings):
    return vsbbo.minimize(fun, X0, max_evals=max_evals, seed=0, **settings).nfev


def ask_and_tell():
    optimizer = vsbbo.Optimizer(X0, max_evals=EVALS, seed=0)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, ellipsoid(x))
    return optimizer.result.nfev


def with_journal():
    with tempfile.TemporaryDirectory() as folder:
        return ours(max_evals=300, journal=Path(folder, "run.jsonl"))


def per_evaluation():
    ways = {
        "`minimize`, Python function": ours,
        "`minimize` with `keep=True`": partial(ours, keep=True),
        "`minimize` with `workers=map, batch=8`": partial(ours, workers=map, batch=8),
        "`minimize` with a journal (the wait for the disk excluded)": with_journal,
        "`Optimizer`": ask_and_tell,
    }
    compiled = microseconds(partial(ours, compiled_ellipsoid))
    own = {name: own_microseconds(work) for name, work in ways.items()}
    return {"`minimize`, Numba function (its own time included)": compiled, **own}


def main():
    print("| | µs an evaluation |\n|---|---:|")
    for name, cost in per_evaluation().items():
        print(f"| {name} | {cost:.2f} |")
    call = microseconds(lambda: sum(ours(max_evals=1) for _ in range(100)))
    print(f"\nA call with one evaluation: {call:.0f} µs")


if __name__ == "__main__":
    main()
