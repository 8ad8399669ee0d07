"""Global peers that get a box and no start, each restarted until the evaluations are spent.

Annealing and CMA-ES are the product's, from a random start each time. The product has no SHGO, and its
differential evolution puts a start into every population, which this one does not.

A repeated point is free, as it is for ours. SciPy's default tolerances would stop short of BBOB's targets.
On its instance 11, these settings are the best of three for annealing, and of five for evolution.
"""

import itertools
import math
import warnings
from contextlib import suppress

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from vsbbo.benchmark.solvers.peers import METHODS
from vsbbo.solver import GatedObjective, Limits, RunEnded

HUGE = 1e100  # in place of inf, which these solvers cannot take
ITERATIONS = 1000  # between restarts; SciPy's default


def _start(name, fun, x0, rng, **options):
    METHODS[name].start(fun, x0, ITERATIONS, rng, **METHODS[name].defaults | options)


def dual_annealing(fun, bounds, rng, _restart, precision):
    tight = {"method": "L-BFGS-B", "bounds": bounds, "options": {"ftol": 1e-15, "gtol": 0, "maxcor": 30}}
    options = {"bounds": tuple(bounds.T), "minimizer_kwargs": tight if precision < 1e-6 else None}
    _start("scipy:dual_annealing", fun, rng.uniform(*bounds.T), rng, **options)


def differential_evolution(fun, bounds, rng, _restart, precision):
    optimize.differential_evolution(
        fun, bounds, rng=rng, popsize=8, recombination=0.9, tol=0, atol=precision / 10
    )


def shgo(fun, bounds, rng, _restart, _precision):
    """A fresh Sobol sample each time. Above five variables, only a small one can be triangulated."""
    n = len(bounds)
    sobol = qmc.Sobol(n, rng=rng)
    points = {2: 128, 5: 32}.get(n, n + 3)
    optimize.shgo(fun, bounds, n=points, sampling_method=lambda count, _: sobol.random(count))


def cma_es(fun, bounds, rng, restart, _precision):
    """IPOP: the population doubles at each restart. The first step is a fifth of the box."""
    lower, width, n = bounds[:, 0], np.ptp(bounds, axis=1), len(bounds)
    np.random.seed(rng.integers(1, 2**31))
    options = {"step": 0.2, "popsize": (4 + int(3 * math.log(n))) * 2**restart}
    options |= {"bounds": (np.zeros(n), np.ones(n)), "restarts": 0, "eval_final_mean": False}
    _start("cma:CMA-ES", lambda point: fun(lower + width * point), rng.uniform(0.1, 0.9, n), rng, **options)


PEERS = {
    "dual_annealing": dual_annealing,
    "differential_evolution": differential_evolution,
    "shgo": shgo,
    "cma-es": cma_es,
}
DEPENDS_ON = {
    "dual_annealing": ["scipy:dual_annealing", "scipy"],
    "differential_evolution": ["scipy"],
    "shgo": ["scipy"],
    "cma-es": ["cma:CMA-ES", "cma"],
}


def run_peer(name, case):
    """The best value that the peer finds, and the evaluations that it used."""
    bounds, rng = np.array(case.bounds, dtype=float), np.random.default_rng(case.seed)
    limits = Limits(case.max_evals, target=case.minimum + case.precision)
    gated = GatedObjective(case.function, len(bounds), limits, tuple(bounds.T), paid_repeats=0)
    with warnings.catch_warnings(action="ignore"), suppress(RunEnded):
        for restart in itertools.count():
            PEERS[name](lambda x: min(gated(x), HUGE), bounds, rng, restart, case.precision)
    outcome = gated.outcome()
    return outcome.f, outcome.evals
