"""Wall time with 8 workers on an objective that sleeps 50 ms, over rounds × 50 ms.

The clock starts after the third iteration, by when the workers are up.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import vsbbo
from vsbbo_cluster import ray_map

SECONDS, WORKERS, EVALS = 0.05, 8, 800
START = np.resize([-1.2, 1.0], 10)


def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def sleepy(x):
    time.sleep(SECONDS)
    return valley(x)


def row(label, fun, **terms):
    marks = []
    terms |= {"batch": WORKERS, "seed": 0}
    began = time.perf_counter()
    result = vsbbo.minimize(
        fun,
        START,
        max_evals=EVALS,
        callback=lambda intermediate_result: marks.append((time.perf_counter(), intermediate_result.nfev)),
        **terms,
    )
    ended, (clock, evals) = time.perf_counter(), marks[2]
    early = vsbbo.minimize(valley, START, max_evals=evals, batch=WORKERS, seed=0).rounds
    ratio = (ended - clock) / (SECONDS * (result.rounds - early))
    print(f"| {label} | {ratio:.2f} | {clock - began - SECONDS * early:.1f} s |", flush=True)


if __name__ == "__main__":
    vsbbo.minimize(valley, START, max_evals=10)
    print("| Workers | Wall time over rounds × 50 ms | Start-up |\n|---|--:|--:|")
    row("Processes", sleepy, workers=WORKERS)
    with tempfile.TemporaryDirectory() as folder:
        row("Processes, with a journal", sleepy, workers=WORKERS, journal=Path(folder, "run.jsonl"))
    with ThreadPoolExecutor(WORKERS) as threads:
        row("A thread pool's `map`", sleepy, workers=threads.map)
    with ray_map(workers=WORKERS) as on_ray:
        row("`ray_map`", sleepy, workers=on_ray)
