"""Hansen's CMA-ES."""

from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.libraries.units import (
    Function,
    InSteps,
    first_steps,
    units_of,
)
from vsbbo.solver import Box


def run(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    step: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    import cma

    if bounds and (bounds[0] == bounds[1]).any():  # cma refuses a range without width
        problem = InSteps(fun, x0, step, bounds)
        fun, x0, step, bounds = problem, problem.start, 1.0, (problem.lower, problem.upper)
    restarting = {key: options.pop(key) for key in ("restarts", "incpopsize", "bipop")}
    quiet = {"verbose": -9, "verb_log": 0, "verb_disp": 0, "signals_filename": ""}
    # cma draws from NumPy's global generator, which is seeded for every peer; nan keeps it from reseeding.
    fixed: dict[str, Any] = {"seed": np.nan, "maxiter": np.inf}
    if x0.size > 1:
        fixed["CMA_stds"] = units_of(x0) if bounds is None else first_steps(x0, step, bounds) / step
    if bounds:
        fixed["bounds"] = [end.tolist() for end in bounds]
    cma.fmin2(fun, x0, step, quiet | fixed | options, **restarting)
