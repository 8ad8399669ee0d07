"""The share of 51 targets, from 10² to 10⁻⁸ above the minimum, that each solver reaches on bbob-mixint.

    python benchmarks/mixint/compare.py                               the tables, from the stored results
    python benchmarks/mixint/compare.py DE TPE                        measure what these solvers lack first
    python benchmarks/mixint/compare.py --again vsbbo vsbbo-batch-8   measure these anew

A repeated point is free for every solver. Ours was designed on the instances from 11 on. TPE takes so long
that it meets only the first.
"""

import argparse
import itertools
import sys
import tempfile
from contextlib import chdir, suppress
from functools import cache, partial
from pathlib import Path

import cocoex
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from figures import OURS, Figures
from peers import mixed
from suites import BBOB_TARGETS

import vsbbo

MEASURED = Path(__file__).with_name("measured")
DIMENSIONS, BUDGETS, INSTANCES = (5, 10, 20), (100, 1000), range(1, 6)
MOST_REPEATS = 10**6  # in a row. More are an error, so that no figure comes from a run that was cut short.


def ours(fun, x0, bounds, is_whole, budget, seed, batch=1):
    vsbbo.minimize(fun, x0, bounds=bounds, integrality=is_whole, max_evals=budget, seed=seed, batch=batch)


SOLVERS = {
    "vsbbo": ours,
    "vsbbo-batch-8": partial(ours, batch=8),
    "CMAwM": mixed.cma_with_margin,
    "DE": mixed.differential_evolution,
    "TPE": mixed.tpe,
}
LIBRARIES = {"CMAwM": "cmaes", "DE": "scipy", "TPE": "optuna"}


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


def reached(solver, function, n, instance, seed, budgets):
    """How many targets, within each budget."""
    problem = suite().get_problem_by_function_dimension_instance(function, n, instance)
    least, gaps = least_value(problem), []

    def fun(x):
        gaps.append((value := problem(x)) - least)
        if len(gaps) >= budgets[-1] * n or gaps[-1] <= BBOB_TARGETS[-1]:
            raise _Ended
        return value

    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    is_whole = np.arange(n) < problem.number_of_integer_variables
    with suppress(_Ended):
        solver(with_free_repeats(fun), problem.initial_solution, bounds, is_whole, budgets[-1] * n, seed)
    return [int((min(gaps[: budget * n]) <= BBOB_TARGETS).sum()) for budget in budgets]


def budgets_of(name):
    return BUDGETS[:1] if name == "TPE" else BUDGETS


@cache
def stored(name):
    """A case has a row for each seed and function."""
    command = f"python benchmarks/mixint/compare.py --again {name}"
    columns = [f"targets within {budget}n" for budget in budgets_of(name)]
    return Figures.open(MEASURED / f"{name}.json", name, [LIBRARIES.get(name, OURS)], [command], columns)


def measure(name, again):
    def rows(n, instance):
        # With few variables, a run is quick, and one seed's luck moves a cell by 3 points.
        seeds = range(instance, 1000 if n == 5 and name not in LIBRARIES else 100, 100)
        runs = itertools.product(seeds, range(1, 25))
        return [reached(SOLVERS[name], each, n, instance, seed, budgets_of(name)) for seed, each in runs]

    if again:
        (MEASURED / f"{name}.json").unlink(missing_ok=True)
    for instance in INSTANCES[:1] if name == "TPE" else INSTANCES:
        for n in DIMENSIONS:
            stored(name).rows(f"n {n}, instance {instance}", rows, n, instance)


def table(title, names, instances, budgets):
    columns = [(n, place) for place in range(len(budgets)) for n in DIMENSIONS]
    print(f"\n| {title} | {' | '.join(f'n = {n}, {budgets[place]}n' for n, place in columns)} |")
    print(f"|---|{'--:|' * len(columns)}")
    for name in names:
        with suppress(KeyError):
            runs = {
                n: np.vstack([stored(name).cases[f"n {n}, instance {k}"] for k in instances])
                for n in DIMENSIONS
            }
            cells = (f"{100 * runs[n][:, place].mean() / len(BBOB_TARGETS):.1f}" for n, place in columns)
            print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS))
    parser.add_argument("--again", action="store_true", help="drop their stored results")
    arguments = parser.parse_args()
    if unknown := set(arguments.solvers) - set(SOLVERS):
        parser.error(f"there is no solver {min(unknown)}; choose from {', '.join(SOLVERS)}")
    for name in arguments.solvers:
        measure(name, arguments.again)
    table("Instances 1 to 5", [name for name in SOLVERS if name != "TPE"], INSTANCES, BUDGETS)
    table("Instance 1", ["vsbbo", "TPE"], INSTANCES[:1], BUDGETS[:1])
