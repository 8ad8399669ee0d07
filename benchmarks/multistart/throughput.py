"""Evaluations for a CPU-second of `multistart` over those of `minimize`, and the size of its store.

The CPU time is that of the driver, the workers and Ray's own processes, once they have started. The
objectives wait on a clock for their time to pass, so that it does not drift with the machine's speed.
"""

import argparse
import math
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
import psutil
from llvmlite import ir
from numba.extending import intrinsic

import vsbbo
from vsbbo_cluster import connect, multistart

# How long an evaluation takes, and how many a search makes.
KINDS = {"Python": (20e-6, 1_000_000), "compiled": (1e-6, 20_000_000)}


@numba.njit
def ripples(x):
    total = 0.0
    for i in range(len(x)):
        offset = x[i] - 1 + 0.3 * x[i - 1]
        phase = 0.6 * offset - math.floor(0.6 * offset)
        total += offset * offset + 96 * (phase * (1 - phase)) ** 2
    return total


plain_ripples = ripples.py_func


def in_python(x, seconds):
    end, value = time.perf_counter() + seconds, plain_ripples(x.tolist())
    while time.perf_counter() < end:
        pass
    return value


@intrinsic
def _cycles(_):
    def call(context, builder, *_):
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=kind), [])

    return numba.int64(), call


@numba.njit
def compiled(x, cycles):
    end, value = _cycles() + cycles, ripples(x)
    while _cycles() < end:
        pass
    return value


def cycles_per_second():
    read = numba.njit(lambda: _cycles())
    first, began = read(), time.perf_counter()
    time.sleep(0.2)
    return (read() - first) / (time.perf_counter() - began)


def cpu_seconds():
    return sum(sum(each.cpu_times()[:2]) for each in [psutil.Process(), *psutil.Process().children(True)])


def rate(search, *arguments, **terms):
    began = cpu_seconds()
    return search(*arguments, **terms).nfev / (cpu_seconds() - began)


def prepared(kind, n):
    """The objective and the terms of a search, once the workers have compiled it."""
    seconds = KINDS[kind][0]
    function, length = (
        (in_python, seconds) if kind == "Python" else (compiled, int(seconds * cycles_per_second()))
    )
    terms = {"args": (length,), "bounds": [(-5, 5)] * n, "seed": 0}
    multistart(function, max_evals=2000, **terms)
    return function, terms


def row(kind, n, scale):
    (function, terms), evals = prepared(kind, n), int(scale * KINDS[kind][1])
    vsbbo.minimize(function, np.full(n, 3.0), max_evals=10, **terms)
    serial = partial(rate, vsbbo.minimize, function, np.full(n, 3.0), max_evals=evals // 10, **terms)
    rates, ratios = [serial()], []
    for find in ("all", "best"):
        ours = rate(multistart, function, max_evals=evals, find=find, **terms)
        rates.append(serial())
        ratios.append(f"{ours / np.mean(rates[-2:]):.2f}")
    cells = [kind, str(n), f"{1e6 / np.mean(rates):.1f}", *ratios]
    return f"| {' | '.join(cells)} |"


def stored_bytes(find, evals):
    with tempfile.TemporaryDirectory() as out:
        multistart(compiled, [(-5, 5)] * 10, args=(0,), max_evals=evals, find=find, out=out)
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
            for evals in (10**6, 10**7, 3 * 10**7):
                sizes = (f"{find} {stored_bytes(find, evals) / 1e6:.2f} MB" for find in ("all", "best"))
                print(f"{evals:,} evaluations: {', '.join(sizes)}", flush=True)
        else:
            print("| Function | n | `minimize`, µs | `all` | `best` |\n|---|--:|--:|--:|--:|")
            for kind in chosen.kinds:
                for n in chosen.n:
                    print(row(kind, n, chosen.scale), flush=True)
