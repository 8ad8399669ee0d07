"""Py-BOBYQA, by Cartis, Fiala, Marteau and Roberts."""

from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.libraries.failures import with_finite_failures
from vsbbo.benchmark.solvers.libraries.units import Function, InSteps, most_requests
from vsbbo.solver import Box

_OPEN_END = 1e20  # its word for no bound
_HIGHEST = 1e100  # Its models would overflow.


def run(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    step: float,
    rhoend: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    import pybobyqa

    problem = InSteps(with_finite_failures(fun), x0, step, bounds)
    ends = tuple(np.clip([problem.lower, problem.upper], -_OPEN_END, _OPEN_END))
    settings = {"rhobeg": 1.0, "rhoend": rhoend, "maxfun": most_requests(budget), "do_logging": False}
    # It would stop where its steps gain less than 1e-8, however small the values are.
    options["user_params"] = {"slow.thresh_for_slow": 0.0}
    result = pybobyqa.solve(
        lambda y: min(problem(y), _HIGHEST), problem.start, bounds=ends, **settings, **options
    )
    if result.flag == result.EXIT_INPUT_ERROR:
        raise ValueError(result.msg)
