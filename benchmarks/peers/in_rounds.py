"""Peers that use a round's width as well as they can. Each restarts until `Rounds` ends it.

The product's peers ask for one point at a time, so that a round cannot be told from their calls. These take
their settings and units, which were chosen on the training families.
"""

import math

import cma
import numpy as np
from scipy import optimize

from vsbbo.benchmark.solvers.libraries.units import closed_box, in_units
from vsbbo.benchmark.solvers.peers import METHODS

HUGE = 1e300  # in place of inf, which these solvers cannot take
EPSILON = np.finfo(float).eps
DEPENDS_ON = {
    "L-BFGS-B": ["scipy:L-BFGS-B", "scipy"],
    "CMA-ES": ["cma:CMA-ES", "cma"],
    "DE": ["scipy:differential_evolution", "scipy"],
}
LBFGSB, CMA, EVOLUTION = (METHODS[peer].defaults for peer, _ in DEPENDS_ON.values())


def lbfgsb(evaluate, case, width, rng):
    """The value and all its differences go out together; they are central if that takes no more rounds."""
    is_central = math.ceil((2 * case.n + 1) / width) == math.ceil((case.n + 1) / width)
    scaled, origin, _ = in_units(evaluate, case.x0, None, case.scales)

    def value_and_gradient(x):
        steps = EPSILON ** (1 / 3 if is_central else 1 / 2) * np.maximum(1.0, np.abs(x))
        moves = np.diag(steps)
        values = np.minimum(scaled(np.vstack([x, x + moves, *([x - moves] * is_central)])), HUGE)
        ahead, behind = values[1 : case.n + 1], values[case.n + 1 :] if is_central else values[0]
        return values[0], np.nan_to_num((ahead - behind) / ((1 + is_central) * steps))

    options = {"ftol": 1e-13, "gtol": 0.0, "maxcor": LBFGSB["maxcor"], "maxiter": 10**9, "maxfun": 10**9}
    start, gate = origin, evaluate.gate
    while True:
        before = gate.best_f
        optimize.minimize(value_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
        has_gained = before - gate.best_f > 1e-6 * abs(gate.best_f)
        start = gate.best_x / case.scales if has_gained else origin + rng.uniform(-1, 1, case.n)


def cma_es(evaluate, case, width, rng):
    """The population is the least multiple of the width that reaches the usual one. Restarts double it."""
    size, n = _multiple(4 + int(3 * math.log(case.n)), width), max(case.n, 2)
    while True:
        options = {"verbose": -9, "popsize": size, "seed": int(rng.integers(1, 2**31)), "maxiter": np.inf}
        strategy = cma.CMAEvolutionStrategy(np.zeros(n), CMA["step"], options)
        while not strategy.stop():
            draws = strategy.ask()
            values = evaluate(case.x0 + case.scales * np.array(draws)[:, : case.n])
            strategy.tell(draws, np.minimum(values, HUGE).tolist())
        size *= CMA["incpopsize"]


def differential_evolution(evaluate, case, width, rng):
    """A generation goes out together. Its size is the least multiple of the width that reaches 5n."""
    size = _multiple(EVOLUTION["popsize"] * case.n, width)
    box = optimize.Bounds(*closed_box(case.x0, EVOLUTION["radius"], None))
    while True:
        optimize.differential_evolution(
            lambda columns: np.minimum(evaluate(np.ascontiguousarray(columns.T)), HUGE),
            box,
            x0=case.x0,
            init=rng.uniform(box.lb, box.ub, (size, case.n)),
            maxiter=10**9,
            tol=1e-8,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )


def _multiple(least, width):
    return width * math.ceil(least / width)


PEERS = {"L-BFGS-B": lbfgsb, "CMA-ES": cma_es, "DE": differential_evolution}
