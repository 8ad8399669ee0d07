"""The share of 51 targets, from 10² to 10⁻⁸ above the minimum, that each solver reaches on bbob-mixint.

    python benchmarks/mixint/compare.py                               the tables, from the stored results
    python benchmarks/mixint/compare.py DE TPE                        measure what these solvers lack first
    python benchmarks/mixint/compare.py --again vsbbo vsbbo-batch-8   measure these anew

A repeated point is free for every solver. Ours was designed on the instances from 11 on. TPE takes so long
that it meets only the first.
"""

import argparse
import json
import tempfile
from contextlib import chdir, suppress
from functools import cache, partial
from pathlib import Path

import cocoex
import numpy as np
import peers

MEASURED = Path(__file__).with_name("measured")
DIMENSIONS, BUDGETS, INSTANCES = (5, 10, 20), (100, 1000), range(1, 6)
TARGETS = np.logspace(2, -8, 51)
MOST_REPEATS = 10**6  # in a row. More are an error, so that no figure comes from a run that was cut short.
SOLVERS = {
    "vsbbo": peers.ours,
    "vsbbo-batch-8": partial(peers.ours, batch=8),
    "CMAwM": peers.cma_with_margin,
    "DE": peers.differential_evolution,
    "TPE": peers.tpe,
}


class _Ended(BaseException):
    pass


@cache
def suite():
    return cocoex.Suite("bbob-mixint", "", f"dimensions:{','.join(map(str, DIMENSIONS))}")


def least_value(problem):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")  # COCO tells it by a file only
        return problem(np.loadtxt("._bbob_problem_best_parameter.txt"))


def with_free_repeats(fun):
    """It remembers all points, as our search does, and not only the recent ones."""
    values, repeats = {}, 0

    def recalled(x):
        nonlocal repeats
        repeats = repeats + 1 if (point := tuple(x.tolist())) in values else 0
        if repeats > MOST_REPEATS:
            raise SystemExit(f"The solver has asked for known points only, {MOST_REPEATS} times in a row.")
        if not repeats:
            values[point] = fun(x)
        return values[point]

    return recalled


def reached(solver, function, n, instance, budgets=BUDGETS):
    """How many targets, within each budget."""
    problem = suite().get_problem_by_function_dimension_instance(function, n, instance)
    least, gaps = least_value(problem), []

    def fun(x):
        gaps.append((value := problem(x)) - least)
        if len(gaps) >= budgets[-1] * n or gaps[-1] <= TARGETS[-1]:
            raise _Ended
        return value

    with suppress(_Ended):
        solver(with_free_repeats(fun), problem, budgets[-1] * n, instance)
    return [int((min(gaps[: budget * n]) <= TARGETS).sum()) for budget in budgets]


def stored(name):
    path = MEASURED / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def measure(name, again):
    kept, is_slow = {} if again else stored(name), name == "TPE"
    for instance in INSTANCES[:1] if is_slow else INSTANCES:
        for n in DIMENSIONS:
            if (key := f"n {n}, instance {instance}") not in kept:
                budgets = BUDGETS[:1] if is_slow else BUDGETS
                kept[key] = [reached(SOLVERS[name], each, n, instance, budgets) for each in range(1, 25)]
                (MEASURED / f"{name}.json").write_text(json.dumps(kept) + "\n")


def table(title, names, instances, budgets):
    columns = [(n, place) for place in range(len(budgets)) for n in DIMENSIONS]
    print(f"\n| {title} | {' | '.join(f'n = {n}, {budgets[place]}n' for n, place in columns)} |")
    print(f"|---|{'--:|' * len(columns)}")
    for name in names:
        with suppress(KeyError):
            runs = {
                n: np.vstack([stored(name)[f"n {n}, instance {k}"] for k in instances]) for n in DIMENSIONS
            }
            cells = (f"{100 * runs[n][:, place].mean() / len(TARGETS):.1f}" for n, place in columns)
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS))
    parser.add_argument("--again", action="store_true", help="drop their stored results")
    arguments = parser.parse_args()
    if unknown := set(arguments.solvers) - set(SOLVERS):
        parser.error(f"there is no solver {min(unknown)}; choose from {', '.join(SOLVERS)}")
    MEASURED.mkdir(exist_ok=True)
    for name in arguments.solvers:
        measure(name, arguments.again)
    table("Instances 1 to 5", [name for name in SOLVERS if name != "TPE"], INSTANCES, BUDGETS)
    table("Instance 1", ["vsbbo", "TPE"], INSTANCES[:1], BUDGETS[:1])
