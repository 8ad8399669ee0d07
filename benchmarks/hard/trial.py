"""One run of one solver on one case, and the judgement of its answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from peers.with_answers import METHODS, peer

import vsbbo

SOLVED = 1e-6  # of the start's gap
FIT_ACCURACY, FIT_FLOOR = 1e-4, 1e-12  # of the least misfit, and of the start's gap
CLEAR = 10  # times the accuracy that counts as right


class Trial(NamedTuple):
    evals: int
    evals_to_solve: float  # inf if it did not
    gap: float  # the true one, at the answer
    right: bool
    success: bool
    false_success: bool


class _Solved(BaseException):
    pass


def ours(fun, case, seed, budget, **arguments):
    result = vsbbo.minimize(fun, case.x0, bounds=case.bounds, max_evals=budget, seed=seed, **arguments)
    return result.x, result.success


def accuracy(case):
    if case.is_fit:
        return FIT_ACCURACY * case.least + FIT_FLOOR * min(case.first_gap, 1.0)
    return SOLVED * case.first_gap


def run_trial(solver, case, seed, budget):
    """With a budget, a run without noise ends once it has solved the case."""
    rng, allowed = np.random.default_rng([seed, 1]), accuracy(case)
    is_noisy = case.noise_at(1.0) > 0
    evals, evals_to_solve, lowest = 0, np.inf, np.inf

    def objective(x):
        nonlocal evals, evals_to_solve, lowest
        evals += 1
        value = float(case.fun(x))
        lowest = min(lowest, value)
        if value - case.least <= allowed and evals <= (budget or evals):
            evals_to_solve = min(evals_to_solve, evals)
            if budget and not is_noisy:
                raise _Solved
        return value + case.noise_at(value) * rng.normal() if is_noisy else value

    with np.errstate(all="ignore"):
        try:
            x, success = solver(objective, case, seed, budget)
        except _Solved:
            return Trial(evals, evals, lowest - case.least, True, True, False)
        value = float(case.fun(x))
        right = bool(value - case.least <= allowed + case.noise_at(value))
        clear = CLEAR * allowed + case.noise_at(value)
        is_false = bool(success) and not right and budget is None and descends(case, x, value - clear)
    return Trial(evals, evals_to_solve, value - case.least, right, bool(success), is_false)


def descends(case, x, goal):
    """Whether an independent local solver, with short steps and without noise, gets below `goal`."""

    def objective(point):
        if (value := case.fun(point)) < goal:
            raise _Solved
        return value

    if goal < case.least:
        return False
    local = replace(case, x0=x, additive=0.0, relative=0.0)
    try:
        for method, step in (("Nelder-Mead", 0.05), ("Nelder-Mead", 1e-3), ("CMA-ES", 1e-3)):
            peer(METHODS[method], step=step)(objective, local, 0, None)
    except _Solved:
        return True
    return False
