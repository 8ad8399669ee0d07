"""Evaluations for a CPU-second of `multistart` over those of `minimize`, and the size of its store.

The CPU time is that of the driver, the workers and Ray's own processes, once they have started.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import psutil

import vsbbo
from vsbbo_cluster import connect, multistart

# How long an evaluation takes, and how many a search makes.
KINDS = {"Python": (20e-6, 1_000_000), "compiled": (1e-6, 20_000_000)}


def ripples(x, delay):
    total = idle = 0.0
    for i in range(len(x)):
        offset = x[i] - 1 + 0.3 * x[i - 1]
        total += offset * offset + 3 - 3 * math.cos(4 * offset)
    for _ in range(delay):
        idle = 0.5 * idle + total
    return total if idle > -1 else idle


COMPILED = numba.njit(ripples)


@numba.njit
def _repeat(x, delay, count):
    return sum([COMPILED(x + 1e-9 * k, delay) for k in range(count)])


def delay_for(kind, n):
    """The idle steps that bring an evaluation to its time."""

    def seconds(delay, count=2000):
        began, x = time.process_time(), np.linspace(0, 1, n)
        _ = [ripples(x, delay) for _ in range(count)] if kind == "Python" else _repeat(x, delay, count)
        return (time.process_time() - began) / count

    bare, slowed = (min(seconds(delay) for _ in range(5)) for delay in (0, 1000))
    return max(0, round(1000 * (KINDS[kind][0] - bare) / (slowed - bare)))


def cpu_seconds():
    return sum(sum(each.cpu_times()[:2]) for each in [psutil.Process(), *psutil.Process().children(True)])


def rate(search, *arguments, **terms):
    began = cpu_seconds()
    return search(*arguments, **terms).nfev / (cpu_seconds() - began)


def row(kind, n, scale):
    function, evals = ripples if kind == "Python" else COMPILED, int(scale * KINDS[kind][1])
    terms = {"args": (delay_for(kind, n),), "bounds": [(-5, 5)] * n, "seed": 0}
    multistart(function, max_evals=2000, **terms)  # for the workers to compile it
    vsbbo.minimize(function, np.full(n, 3.0), max_evals=10, **terms)
    serial = rate(vsbbo.minimize, function, np.full(n, 3.0), max_evals=evals // 4, **terms)
    cells = [kind, str(n), f"{1e6 / serial:.2f}"]
    for find in ("all", "best"):
        cells.append(f"{rate(multistart, function, max_evals=evals, find=find, **terms) / serial:.2f}")
    return f"| {' | '.join(cells)} |"


def stored_bytes(find, evals):
    with tempfile.TemporaryDirectory() as out:
        multistart(COMPILED, [(-5, 5)] * 10, args=(0,), max_evals=evals, find=find, out=out)
        return sum(path.stat().st_size for path in Path(out).glob("values.sqlite*"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, nargs="+", default=[2, 10, 30])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--scale", type=float, default=1.0, help="of the budgets")
    parser.add_argument("--storage", action="store_true", help="measure only that")
    chosen = parser.parse_args()
    with connect(workers=2):
        if chosen.storage:
            for evals in (10**6, 10**7, 10**8):
                sizes = (f"{find} {stored_bytes(find, evals) / 1e6:.2f} MB" for find in ("all", "best"))
                print(f"{evals:,} evaluations: {', '.join(sizes)}", flush=True)
        else:
            print("| Function | n | `minimize`, µs | `all` | `best` |\n|---|--:|--:|--:|--:|")
            for kind in chosen.kinds:
                for n in chosen.n:
                    print(row(kind, n, chosen.scale), flush=True)
