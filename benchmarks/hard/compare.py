"""Compare `default` with its peers on the four suites of hard objectives, and print the tables.

    python benchmarks/hard/compare.py [--half design] [--suites fits kinks] [--again default] [--update PAGE]

Trials are kept in a folder, a file for each solver, and only those that it lacks are made. COBYQA and
Py-BOBYQA take about an hour and a half.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import bounded
import noisy
import numpy as np
from figures import OURS, Figures
from pages import publish
from peers.with_answers import DEPENDS_ON, METHODS, peer
from trial import Trial, ours, run_trial

from vsbbo.benchmark.scores import mean_efficiency
from vsbbo.benchmark.suites import fits, kinks

SUITES = {"fits": fits, "kinks": kinks, "noisy": noisy, "bounded": bounded}
EVALS_PER_VARIABLE = {"fits": 1000, "kinks": 1000, "noisy": 500, "bounded": 1000}
SEEDS = 3
# These draw no random numbers, or take too long for more than one seed.
ONE_SEED = ("COBYQA", "Py-BOBYQA")
# With more variables, one run of Py-BOBYQA can take half an hour. It gets a table of its own.
SLOWEST, ITS_MOST_VARIABLES = "Py-BOBYQA", 10

# Each peer's best settings on the design half: of two to six first steps (in units), populations (relative
# to the usual) and moves. COBYQA and Py-BOBYQA take BOBYQA's.
STEPS = {"fits": 0.3, "kinks": 0.9, "noisy": 0.9, "bounded": 0.9}
CMA_STEPS = {"fits": 0.1, "kinks": 0.4, "bounded": 0.4}
# For additive noise, and for relative noise.
NOISY = {
    "CMA-ES": ({"step": 0.5, "population": 16}, {"step": 0.5, "population": 2}),
    "SPSA": ({"step": 0.3, "first_move": 0.3}, {"step": 0.1, "first_move": 0.1}),
}


def solvers_for(suite):
    def by_noise(name):
        additive, relative = (peer(METHODS[name], **settings) for settings in NOISY[name])
        return lambda fun, case, *terms: (additive if case.additive else relative)(fun, case, *terms)

    peers = {name: peer(METHODS[name], step=STEPS[suite]) for name in METHODS if name != "SPSA"}
    if suite == "noisy":
        peers |= {name: by_noise(name) for name in NOISY}
    else:
        peers["CMA-ES"] = peer(METHODS["CMA-ES"], step=CMA_STEPS[suite])
    return {"default": ours, "paper": partial(ours, preset="paper"), **peers}


def trials(folder, suite, name, cases, per_variable):
    """By case and seed."""
    solver, seeds = solvers_for(suite)[name], 1 if name in ONE_SEED else SEEDS
    command = f"python benchmarks/hard/compare.py --suites {suite} --solvers {name} --again {name}"
    path = folder / f"{name}-{suite}-{per_variable or 'free'}.json"
    kept = Figures.open(path, name, DEPENDS_ON.get(name, [OURS]), [command], Trial._fields)

    def measure(case):
        return [
            run_trial(solver, case, seed, per_variable and per_variable * case.n) for seed in range(seeds)
        ]

    rows = np.array([kept.rows(case.name, measure, case) * (SEEDS // seeds) for case in cases], dtype=float)
    return Trial(*np.moveaxis(rows, -1, 0))


def table(title, cases, results):
    columns = {
        "Right": [f"{free.right.mean():.0%}" if free else "" for free, _ in results.values()],
        "False successes": [
            f"{free.false_success.mean():.1%}" if free else "" for free, _ in results.values()
        ],
        "Evaluations": [f"{np.median(free.evals):,.0f}" if free else "" for free, _ in results.values()],
    }
    if title.startswith("noisy"):
        is_additive = np.array([case.additive > 0 for case in cases])
        for kind, chosen in (("additive", is_additive), ("relative", ~is_additive)):
            columns[f"Gap, {kind}"] = [f"{np.median(paid.gap[chosen]):.1e}" for _, paid in results.values()]
    else:
        costs = np.stack([paid.evals_to_solve for _, paid in results.values()], axis=1)
        columns["Solved"] = [f"{share:.0%}" for share in np.isfinite(costs).mean(axis=(0, 2))]
        columns["Efficiency"] = [f"{share:.2f}" for share in mean_efficiency(costs).mean(axis=1) / 100]
    lines = [f"| {title}, {len(cases)} cases | {' | '.join(columns)} |", f"|---|{'---:|' * len(columns)}"]
    return "\n".join(
        lines + [f"| {' | '.join(row)} |" for row in zip(results, *columns.values(), strict=True)]
    )


def measured(folder, suite, cases, names):
    results = {}
    for name in solvers_for(suite):
        if name in names:
            run = partial(trials, folder, suite, name, cases)
            # Under noise, a peer needs its budget to be set up, or to stop at all.
            free = None if suite == "noisy" and name in METHODS else run(None)
            results[name] = free, run(EVALS_PER_VARIABLE[suite])
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("measured"))
    parser.add_argument("--again", nargs="+", default=[], help="Solvers whose trials are made anew.")
    parser.add_argument("--half", choices=("design", "published"), default="published")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--solvers", nargs="+", help="By default, all but `paper`.")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="Also rewrite the tables in it.")
    arguments = parser.parse_args()
    if arguments.update and (arguments.solvers or arguments.half != "published"):
        parser.error("a page takes the published half, with all solvers")
    for suite in arguments.suites:
        for name in arguments.again:
            for path in arguments.folder.glob(f"{name}-{suite}-*.json"):
                path.unlink()
        cases, names = (
            list(SUITES[suite].cases(arguments.half)),
            {*(arguments.solvers or ["default", *METHODS])},
        )
        small = [case for case in cases if case.n <= ITS_MOST_VARIABLES]
        parts = [(suite, cases, names)]
        if SLOWEST in names and len(small) < len(cases):
            title = f"{suite}, n ≤ {ITS_MOST_VARIABLES}"
            parts = [(suite, cases, names - {SLOWEST}), (title, small, names & {"default", SLOWEST})]
        tables = [
            table(title, chosen, measured(arguments.folder, suite, chosen, solvers))
            for title, chosen, solvers in parts
            if solvers
        ]
        publish({suite: "\n\n".join(tables)}, arguments.update)


if __name__ == "__main__":
    main()
