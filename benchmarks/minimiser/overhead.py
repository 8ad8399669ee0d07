"""The minimiser's own cost beside SciPy's, in CPU time. Prints the table of docs/minimize.md."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
from scipy import optimize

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


def scipys(method, **options):
    return optimize.minimize(ellipsoid, X0, method=method, options=options).nfev


def ask_and_tell():
    optimizer = vsbbo.Optimizer(X0, max_evals=EVALS, seed=0)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, ellipsoid(x))
    return optimizer.result.nfev


def with_journal():
    with tempfile.TemporaryDirectory() as folder:
        return ours(max_evals=300, journal=Path(folder, "run.jsonl"))


def first_call_seconds():
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", "import vsbbo; vsbbo.minimize(lambda x: x @ x, [1, 2])"], check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    bare = microseconds(lambda: len([ellipsoid(X0) for _ in range(EVALS)]))
    per_evaluation = {
        "`minimize`, Python function": microseconds(ours) - bare,
        "`minimize`, Numba function (its own time included)": microseconds(lambda: ours(compiled_ellipsoid)),
        "`Optimizer`": microseconds(ask_and_tell, 3) - bare,
        "`minimize` with a journal (the wait for the disk excluded)": microseconds(with_journal, 3) - bare,
        "SciPy L-BFGS-B with differences": microseconds(lambda: scipys("L-BFGS-B", maxfun=EVALS)) - bare,
        "SciPy Nelder–Mead": microseconds(lambda: scipys("Nelder-Mead", maxfev=EVALS)) - bare,
        "SciPy Powell": microseconds(lambda: scipys("Powell", maxfev=EVALS)) - bare,
    }
    print("| | µs an evaluation |\n|---|---:|")
    for name, cost in per_evaluation.items():
        print(f"| {name} | {cost:.2f} |")
    call = microseconds(lambda: sum(ours(max_evals=1) for _ in range(100)))
    print(f"\nA call with one evaluation: {call:.0f} µs")
    print(
        f"The first call in a process, imports included: {min(first_call_seconds() for _ in range(3)):.2f} s"
    )


if __name__ == "__main__":
    main()
