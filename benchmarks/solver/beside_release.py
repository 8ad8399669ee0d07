"""This code beside an earlier commit's: evaluations on CUTEst, own time, and a campaign's throughput.

    python benchmarks/solver/beside_release.py [--commit cfc661c] [--parts efficiency length own campaign]

Each measurement is a child process that imports one of the two. It needs git, and for times a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from own_time import ours, own_microseconds

import vsbbo
from vsbbo import cutest

ROOT = Path(__file__).resolve().parents[2]
SEEDS, TURNS = 6, 5
DIMENSIONS = (2, 10, 20, 100, 1000)
MOST_OPERATIONS_PER_VARIABLE = 2000


def problems(split):
    for each in cutest.instances(1, 100):
        if each.split == split and each.cost <= MOST_OPERATIONS_PER_VARIABLE * each.n:
            yield cutest.load(each.name, each.n)


def costs(split, move):
    """Evaluations to 10⁻⁴ of the start's gap, within 1000n; inf if that is not reached."""
    found = []
    for problem in problems(split):
        for seed in range(SEEDS):
            shares = move * np.random.default_rng([seed, problem.n]).uniform(-1, 1, problem.n)
            start = problem.x0 + shares * np.maximum(abs(problem.x0), 1)
            start = start if np.isfinite(problem(start)) else problem.x0
            target = problem.fbest + 1e-4 * (problem(start) - problem.fbest)
            result = vsbbo.minimize(problem, start, max_evals=1000 * problem.n, target=target, seed=seed)
            found.append(result.nfev if result.fun <= target else np.inf)
    return found


def lengths():
    return [
        vsbbo.minimize(each, each.x0, seed=seed).nfev for each in problems("validation") for seed in (0, 1)
    ]


def own_times(preset):
    return [own_microseconds(ours(preset), n) for n in DIMENSIONS]


def campaign_seconds():
    config = {"problems": {"max_n": 50, "exclude": ["DIAMON*", "DMN*"]}, "solvers": ["paper"], "seeds": SEEDS}
    from vsbbo_cluster import run_campaign

    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        run_campaign(config, Path(folder, "out"), workers=2)
        return time.perf_counter() - began


def in_both(trees, function, *arguments, turns=1):
    """By tree and turn. The trees take turns, since a shared machine's speed drifts."""

    def measured(tree):
        path = os.pathsep.join(str(tree / part) for part in ("", "cluster", "tuning"))
        command = [
            sys.executable,
            Path(__file__).resolve(),
            "--call",
            json.dumps([function.__name__, *arguments]),
        ]
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output(command, cwd=tree, env=environment)
        return json.loads(output.splitlines()[-1])

    return np.array([[measured(tree) for tree in trees] for _ in range(turns)]).swapaxes(0, 1)


def efficiency(trees):
    from vsbbo.benchmark.scores import mean_efficiency

    for split in ("validation", "train"):
        for starts, move in (("its own starts", 0.0), ("moved starts", 0.1)):
            both = in_both(trees, costs, split, move)[:, 0]
            shares = mean_efficiency(both.T[..., None])[:, 0]
            cells = (
                f"{np.isfinite(own).mean():.1%} / {share:.1f}"
                for own, share in zip(both, shares, strict=True)
            )
            yield f"Solved / efficiency, {split} families from {starts}", *cells


def length(trees):
    then, now = in_both(trees, lengths)[:, 0]
    yield "Evaluations without a budget, relative", "1", f"{np.exp(np.log(now / then).mean()):.2f}"


def own(trees):
    for preset in ("paper", "default"):
        times = in_both(trees, own_times, preset, turns=TURNS).min(axis=1)
        label = f"Own µs of `{preset}`, n = {', '.join(map(str, DIMENSIONS))}"
        yield label, *(", ".join(f"{each:.2f}" for each in row) for row in times)


def campaign(trees):
    seconds = in_both(trees, campaign_seconds, turns=TURNS).min(axis=1)
    yield "A campaign of `paper` on two workers", *(f"{each:.1f} s" for each in seconds)


PARTS = {part.__name__: part for part in (efficiency, length, own, campaign)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="cfc661c")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--call", help=argparse.SUPPRESS)
    chosen = parser.parse_args()
    if chosen.call:
        name, *arguments = json.loads(chosen.call)
        print(json.dumps(globals()[name](*arguments)))
        return
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(
            ["git", "archive", chosen.commit], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        print(f"| | {chosen.commit} | This code |\n|---|--:|--:|")
        for part in chosen.parts:
            for row in PARTS[part]((Path(earlier), ROOT)):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
