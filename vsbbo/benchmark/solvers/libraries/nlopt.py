"""NLopt's solvers."""

from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.libraries.failures import with_finite_failures
from vsbbo.benchmark.solvers.libraries.units import (
    C_INT_MAX,
    Function,
    InSteps,
    closed_box,
    first_steps,
)
from vsbbo.solver import Box


def run(
    algorithm: str,
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    import nlopt

    nlopt.srand(seed)
    optimizer = nlopt.opt(getattr(nlopt, algorithm), x0.size)
    optimizer.set_min_objective(lambda x, gradient: fun(x))
    optimizer.set_maxeval(C_INT_MAX)
    if "step" in options:
        optimizer.set_initial_step(first_steps(x0, options["step"], bounds))
    if "radius" in options:
        bounds = closed_box(x0, options["radius"], bounds)
        optimizer.set_population(options["population"])
    if bounds:
        optimizer.set_lower_bounds(bounds[0])
        optimizer.set_upper_bounds(bounds[1])
    if "local_ftol_rel" in options:
        local = nlopt.opt(nlopt.LN_BOBYQA, x0.size)
        local.set_ftol_rel(options["local_ftol_rel"])
        local.set_xtol_rel(options["local_xtol_rel"])
        optimizer.set_local_optimizer(local)
    try:
        optimizer.optimize(x0)
    except nlopt.RoundoffLimited:
        return  # NLopt's way to say that it has converged


def run_in_steps(
    algorithm: str,
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    step: float,
    bounds: Box | None = None,
) -> None:
    """NEWUOA would take the least of the steps for all variables. It and BOBYQA need two variables."""
    problem = InSteps(with_finite_failures(fun), x0, step, bounds, least_n=2)
    run(algorithm, problem, problem.start, budget, seed, bounds and (problem.lower, problem.upper), step=1.0)
