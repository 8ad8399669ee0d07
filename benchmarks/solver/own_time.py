"""Each solver's own CPU time for an evaluation of a Python objective, in microseconds, beside its peers'.

The objective is a chained Rosenbrock function; its time is subtracted. A run may make
1000n evaluations, but at most 20,000, and its set-up counts. The median of several runs is taken.
"""

import time
from contextlib import suppress

import nlopt
import numba
import numpy as np
from scipy import optimize

import vsbbo

DIMENSIONS = (2, 5, 10, 20, 50, 100, 1000, 5000)
MOST_EVALS = 20_000
NEWUOA_MAX_N, NEWUOA_EVALS = 100, 1000
SECONDS_FOR_A_CELL = 0.5


@numba.njit
def rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def objective(x, _gradient=None):
    return rosenbrock(x)


def ours(preset):
    return lambda x0, budget: vsbbo.minimize(objective, x0, max_evals=budget, seed=0, preset=preset).nfev


def ours_to_convergence(x0, budget):
    options = {"seed": 0, "maxfev": budget}
    return optimize.minimize(objective, x0, method=vsbbo.scipy_method, options=options).nfev


def lbfgsb(x0, budget):
    return optimize.minimize(objective, x0, method="L-BFGS-B", options={"maxfun": budget}).nfev


def newuoa(x0, budget):
    solver = nlopt.opt(nlopt.LN_NEWUOA, len(x0))
    solver.set_min_objective(objective)
    solver.set_maxeval(min(budget, NEWUOA_EVALS))
    solver.set_xtol_rel(1e-12)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(x0)
    return solver.get_numevals()


def bare(x0, budget):
    for _ in range(budget):
        objective(x0)
    return budget


def microseconds(solver, n):
    started = time.thread_time()
    evals = solver(np.resize([-1.2, 1.0], n), min(1000 * n, MOST_EVALS))
    return 1e6 * (time.thread_time() - started) / evals


def own_microseconds(solver, n):
    """The objective is timed next to each run, since a shared machine's speed drifts."""
    times, began = [], time.thread_time()
    while len(times) < 5 or time.thread_time() - began < SECONDS_FOR_A_CELL:
        times.append(microseconds(solver, n) - microseconds(bare, n))
    return np.median(times)


def main():
    solvers = {
        "`paper`": ours("paper"),
        "`default`": ours("default"),
        "`default`, ending on convergence": ours_to_convergence,
        "SciPy L-BFGS-B": lbfgsb,
        "NLopt NEWUOA": newuoa,
    }
    print(f"| n | {' | '.join(map(str, DIMENSIONS))} |\n|---|{'---:|' * len(DIMENSIONS)}")
    for name, solver in solvers.items():
        cells = [
            "" if solver is newuoa and n > NEWUOA_MAX_N else f"{own_microseconds(solver, n):.2f}"
            for n in DIMENSIONS
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
