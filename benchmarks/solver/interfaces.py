"""What each way of giving an objective costs, in CPU time at n = 20."""

import tempfile
import time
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


def main():
    bare = microseconds(lambda: len([ellipsoid(X0) for _ in range(EVALS)]))
    per_evaluation = {
        "`minimize`, Python function": microseconds(ours) - bare,
        "`minimize`, Numba function (its own time included)": microseconds(lambda: ours(compiled_ellipsoid)),
        "`Optimizer`": microseconds(ask_and_tell, 3) - bare,
        "`minimize` with a journal (the wait for the disk excluded)": microseconds(with_journal, 3) - bare,
    }
    print("| | µs an evaluation |\n|---|---:|")
    for name, cost in per_evaluation.items():
        print(f"| {name} | {cost:.2f} |")
    call = microseconds(lambda: sum(ours(max_evals=1) for _ in range(100)))
    print(f"\nA call with one evaluation: {call:.0f} µs")


if __name__ == "__main__":
    main()
