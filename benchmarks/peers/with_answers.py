"""Peers that take the objective, a case, a seed and a budget, and return a point and a claim of success.

The product's peers return neither: their convergence tests are off, and the budget ends them. They also
take other units, and a first step of at most a quarter of a range. The product has no SPSA.

These work with each variable in its unit. They stop by their own tests, set tight. With a budget they
then start again from their best point, but for COBYQA and Py-BOBYQA, which take milliseconds for a step and
run once (under noise, Py-BOBYQA restarts by itself). Without noise a repeated point is free, as it is for
ours.
"""

import warnings
from contextlib import suppress
from functools import partial

import cma
import nlopt
import numpy as np
import pybobyqa
from scipy import optimize

from vsbbo.benchmark.solvers.libraries.failures import with_finite_failures
from vsbbo.benchmark.solvers.libraries.units import most_requests
from vsbbo.solver import GatedObjective, Limits, RunEnded

HUGE = 1e300  # in place of inf


# Without a budget, VSBBO's own limit holds for all.
def usual_limit(n):
    return 2 * n * n + 1000 * n + 5000


def units_of(case):
    """The start's size in a fit, where scales differ widely; elsewhere at least 1, and within the box."""
    size = np.abs(case.x0)
    if case.is_fit:
        return np.where(size > 0, size, 1.0)
    return np.maximum(size, 1.0) if case.bounds is None else np.ptp(case.bounds, axis=1) / 2


def _peer(method, fun, case, seed, budget, **settings):
    units, rng = units_of(case), np.random.default_rng(seed)
    box = np.tile([-np.inf, np.inf], (case.n, 1)) if case.bounds is None else case.bounds
    is_noisy = case.noise_at(1.0) > 0
    most = budget or usual_limit(case.n)
    # Under noise a peer counts for itself: its answer is its own estimate, so the gate must not cut it off.
    limits, paid_repeats = (Limits(2 * most), 2 * most) if is_noisy else (Limits(most), 0)
    gated = GatedObjective(fun, case.n, limits, tuple(box.T), paid_repeats)

    def scaled(y):
        return min(gated(y * units), HUGE)

    y, step, left = case.x0 / units, settings.pop("step"), most
    with warnings.catch_warnings(action="ignore"), suppress(RunEnded):
        while True:
            requests = left if is_noisy else most_requests(left)
            y, success = method(scaled, y, box / units[:, None], step, requests, rng, is_noisy, **settings)
            left = most - gated.outcome().evals
            if budget is None or method in (_cobyqa, _py_bobyqa) or left < 4 * case.n + 20:
                return np.clip(y * units, *box.T), success
            step = max(step * rng.uniform(0.3, 1), 1e-3)
    return gated.outcome().x, False


def _nelder_mead(fun, y, box, step, evals, rng, is_noisy):
    simplex = np.vstack([y, y + np.diag(np.where(y + step > box[:, 1], -step, step))])
    options = {"adaptive": True, "initial_simplex": simplex, "maxfev": evals, "xatol": 1e-9, "fatol": np.inf}
    result = optimize.minimize(fun, y, method="Nelder-Mead", bounds=box, options=options)
    return result.x, result.success


def _cobyqa(fun, y, box, step, evals, rng, is_noisy):
    options = {"initial_tr_radius": step, "final_tr_radius": 1e-9, "maxfev": evals, "maxiter": 10 * evals}
    result = optimize.minimize(fun, y, method="COBYQA", bounds=box, options=options)
    return result.x, result.success


def _bobyqa(fun, y, box, step, evals, rng, is_noisy):
    best, raised = [np.inf, y], []

    def keeping_best(point, _gradient):
        if raised:
            return best[0]
        try:
            value = fun(point)
        except BaseException as error:  # NLopt may call again, and would then turn it into a SystemError.
            raised.append(error)
            solver.force_stop()
            return best[0]
        if value < best[0]:
            best[:] = value, point.copy()
        return value

    solver = nlopt.opt(nlopt.LN_BOBYQA, len(y))
    solver.set_min_objective(keeping_best)
    solver.set_lower_bounds(box[:, 0])
    solver.set_upper_bounds(box[:, 1])
    solver.set_initial_step(step)
    solver.set_xtol_abs(1e-9)
    solver.set_maxeval(evals)
    with suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        solver.optimize(np.clip(y, *box.T))
    if raised:
        raise raised[0]
    return best[1], solver.last_optimize_result() == nlopt.XTOL_REACHED


def _py_bobyqa(fun, y, box, step, evals, rng, is_noisy):
    np.random.seed(rng.integers(2**31))
    bounds = tuple(np.clip(box, -1e20, 1e20).T)
    settings = {"rhobeg": step, "rhoend": 1e-9, "maxfun": evals, "objfun_has_noise": is_noisy}
    # It would stop where its steps gain less than 1e-8, however small the values. Under noise, it restarts.
    settings["user_params"] = {} if is_noisy else {"slow.thresh_for_slow": 0.0}
    finite = with_finite_failures(lambda point: min(f, 1e100) if (f := fun(point)) < HUGE else np.inf)
    result = pybobyqa.solve(finite, y, bounds=bounds, do_logging=False, **settings)
    return (y if result.x is None else result.x), result.flag == result.EXIT_SUCCESS


def _cma(fun, y, box, step, evals, rng, is_noisy, population=1):
    """Under noise its answer is the mean of its samples, not the luckiest one."""
    options = {
        "verbose": -9,
        "seed": int(rng.integers(1, 2**31)),
        "maxiter": np.inf,
        "tolfun": 0,
        "tolfunhist": 0,
    }
    options |= {"tolx": 1e-10, "tolfunrel": 1e-12, "popsize": population * int(4 + 3 * np.log(len(y)))}
    options |= {"bounds": list(box.T)} if np.isfinite(box).any() else {}
    options |= {"tolstagnation": 0} if is_noisy else {}
    strategy = cma.CMAEvolutionStrategy(y, step, options)
    while not strategy.stop() and strategy.countevals + strategy.popsize <= evals:
        points = strategy.ask()
        strategy.tell(points, [fun(point) for point in points])
    if strategy.countevals == 0:
        for _ in range(evals):  # too few for a generation
            fun(y)
        return y, False
    return strategy.result.xfavorite if is_noisy else strategy.result.xbest, bool(strategy.stop())


def _spsa(fun, y, box, step, evals, rng, is_noisy, first_move):
    """With Spall's (1998) gain sequences. `step` is the perturbation; no move exceeds `first_move`."""

    def gradient(width):
        signs = rng.choice([-1.0, 1.0], len(y))
        return (fun(y + width * signs) - fun(y - width * signs)) / (2 * width) * signs

    iterations = evals // 2 - 10
    delay = 0.1 * iterations
    gain = first_move * (delay + 1) ** 0.602 / np.mean([abs(gradient(step)[0]) for _ in range(10)])
    for k in range(1, iterations + 1):
        move = gain / (delay + k) ** 0.602 * gradient(step / k**0.101)
        y = np.clip(y - np.clip(move, -first_move, first_move), *box.T)
    return y, False


def peer(method, **settings):
    return partial(_peer, method, **settings)


METHODS = {
    "CMA-ES": _cma,
    "Nelder-Mead": _nelder_mead,
    "BOBYQA": _bobyqa,
    "COBYQA": _cobyqa,
    "Py-BOBYQA": _py_bobyqa,
    "SPSA": _spsa,
}
DEPENDS_ON = {
    "CMA-ES": ["cma"],
    "Nelder-Mead": ["scipy"],
    "BOBYQA": ["nlopt"],
    "COBYQA": ["scipy"],
    "Py-BOBYQA": ["Py-BOBYQA"],
    "SPSA": [],
}
