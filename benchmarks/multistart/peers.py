"""The peers, from their own libraries, each restarted until the evaluations are spent."""

import itertools
import math
import warnings

import cma
import numpy as np
from scipy import optimize
from scipy.stats import qmc


class Finished(BaseException):
    pass


class Counter:
    """Keeps the best value in the bounds, and ends the run at the case's budget or precision."""

    def __init__(self, case):
        self.case = case
        self.lower, self.upper = np.array(case.bounds, dtype=float).T
        self.evals = 0
        self.best = math.inf

    def __call__(self, x):
        value = float(self.case.function(np.minimum(np.maximum(x, self.lower), self.upper)))
        self.evals += 1
        self.best = min(self.best, value)
        if self.evals == self.case.max_evals or self.best <= self.case.minimum + self.case.precision:
            raise Finished
        return value if math.isfinite(value) else 1e100


def dual_annealing(counter, rng, _restart):
    optimize.dual_annealing(counter, counter.case.bounds, rng=rng)


def differential_evolution(counter, rng, _restart):
    optimize.differential_evolution(counter, counter.case.bounds, rng=rng)


def shgo(counter, rng, _restart):
    """A fresh Sobol sample each time. Above five variables, only a small one can be triangulated."""
    n = len(counter.lower)
    sobol = qmc.Sobol(n, rng=rng)
    points = {2: 128, 5: 32}.get(n, n + 3)
    optimize.shgo(
        counter, counter.case.bounds, n=points, sampling_method=lambda count, _: sobol.random(count)
    )


def cma_es(counter, rng, restart):
    """IPOP: the population doubles at each restart. The first step is a fifth of the box."""
    width = counter.upper - counter.lower
    options = {
        "bounds": [0, 1],
        "popsize": (4 + int(3 * math.log(len(width)))) * 2**restart,
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(rng.uniform(0.1, 0.9, len(width)), 0.2, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [counter(counter.lower + width * point) for point in points])


PEERS = {
    "dual_annealing": dual_annealing,
    "differential_evolution": differential_evolution,
    "shgo": shgo,
    "cma-es": cma_es,
}


def run_peer(name, case):
    """The best value that the peer finds, and the evaluations that it used."""
    counter, rng = Counter(case), np.random.default_rng(case.seed)
    with warnings.catch_warnings(action="ignore"):
        try:
            for restart in itertools.count():
                PEERS[name](counter, rng, restart)
        except Finished:
            pass
    return counter.best, counter.evals
