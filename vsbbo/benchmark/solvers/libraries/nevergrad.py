"""Nevergrad's NGOpt, which picks a method by the number of variables, the budget and the bounds."""

import threading
from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.libraries.units import (
    Function,
    InSteps,
)
from vsbbo.solver import Box


def run(
    fun: Function, x0: np.ndarray, budget: int, seed: int, step: float, bounds: Box | None = None
) -> None:
    import nevergrad
    from nevergrad.optimization import metamodel

    # Its models call float() on arrays of one number, which NumPy no longer allows.
    vars(metamodel)["float"] = lambda value: np.asarray(value, dtype=np.float64).item()
    problem = InSteps(fun, x0, step, bounds)
    space = nevergrad.p.Array(init=problem.start)
    if np.isfinite([problem.lower, problem.upper]).all():  # else the gate moves each point into the box
        space.set_bounds(problem.lower, problem.upper)
    space.random_state = np.random.RandomState(seed)
    optimizer, others = nevergrad.optimizers.NGOpt(space, budget), set(threading.enumerate())
    try:
        while True:
            candidate = optimizer.ask()
            optimizer.tell(candidate, problem(candidate.value))
    finally:
        _end_helpers(set(threading.enumerate()) - others)


def _end_helpers(threads: set[Any]) -> None:
    """It runs SciPy's solvers in threads, which would wait for ever and keep the process from ending."""
    for thread in threads:
        if type(thread).__module__.startswith("nevergrad"):
            thread.stop()
