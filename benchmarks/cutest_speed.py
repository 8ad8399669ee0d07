"""The speed of the compiled CUTEst problems, in CPU time: beside S2MPJ, and for a move of one coordinate."""

import time
import timeit
from statistics import median

import click
import numpy as np

from vsbbo import cutest
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo.cutest import s2mpj
from vsbbo.page import Column, Table, print_table
from vsbbo.solver import Limits, solve

SLOW_SET_UP = ("DIAMON",)  # S2MPJ takes minutes to build each problem of this family
POINTS = 2


def seconds_a_call(function, x, calls):
    return min(timeit.repeat(lambda: function(x), timer=time.process_time, number=calls, repeat=3)) / calls


def compare(instance):
    """Seconds an evaluation in S2MPJ and here, and the largest relative difference, at random points."""
    original = s2mpj.original(instance.name, instance.size_argument)
    problem = cutest.load(instance.name, instance.n, shift=False)
    random, theirs, differences = np.random.default_rng(0), [], []
    for _ in range(POINTS):
        x = problem.x0 + 0.1 * (abs(problem.x0) + 0.01) * random.standard_normal(problem.n)
        started = time.process_time()
        expected = original.fx(x[:, None])
        theirs.append(time.process_time() - started)
        differences.append(abs(problem(x) / expected - 1))
    return min(theirs), seconds_a_call(problem, x, 1 + 10**7 // (5000 + instance.cost)), np.max(differences)


def beside_s2mpj(min_n, max_n, everything):
    chosen = [each for each in cutest.instances(min_n, max_n) if everything or each.family not in SLOW_SET_UP]
    theirs, ours, differences = np.array([compare(instance) for instance in chosen]).T
    ratios = theirs / ours
    return Table(
        f"A full evaluation from Python, n {min_n}–{max_n}: medians",
        [
            Column("instances"),
            Column("S2MPJ, ms", ".1f"),
            Column("vsbbo, µs", ".2f"),
            Column("ratio", ",.0f"),
            Column("least ratio", ",.0f"),
            Column("largest difference", ".0e"),
        ],
        [
            [
                len(chosen),
                1e3 * median(theirs),
                1e6 * median(ours),
                median(ratios),
                min(ratios),
                differences.max(),
            ]
        ],
    )


def seconds_a_trial(problem):
    """The whole solver with coordinate directions alone, in runs that end well before convergence."""
    options = resolve_solver("paper-coordinate").options
    limits = Limits(50 * problem.n)
    runs = [
        solve(problem, problem.x0, options, seed, limits) for seed in range(4 * 10**6 // limits.max_evals)
    ]
    return median(run.seconds / run.evals for run in runs)


def coordinate_trials():
    small, large = cutest.load("TRIDIA", 50), cutest.load("TRIDIA", 5000)
    small_trial, large_trial = seconds_a_trial(small), seconds_a_trial(large)
    full = seconds_a_call(large, large.x0, 2000)
    return Table(
        "A coordinate trial on TRIDIA, solver included",
        [
            Column("n = 50, ns", ".0f"),
            Column("n = 5000, ns", ".0f"),
            Column("growth", ".2f"),
            Column("full evaluation, ns", ",.0f"),
            Column("full / trial", ".0f"),
        ],
        [[1e9 * small_trial, 1e9 * large_trial, large_trial / small_trial, 1e9 * full, full / large_trial]],
    )


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["s2mpj", "coordinate"]))
@click.option("--min-n", default=21, show_default=True)
@click.option("--max-n", default=100, show_default=True)
@click.option("--everything", is_flag=True, help=f"Also the family {', '.join(SLOW_SET_UP)}.")
def main(parts, min_n, max_n, everything):
    if not parts or "s2mpj" in parts:
        print_table(beside_s2mpj(min_n, max_n, everything))
    if not parts or "coordinate" in parts:
        print_table(coordinate_trials())


if __name__ == "__main__":
    main()
