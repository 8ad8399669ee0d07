"""Powell's solvers as Zhang has rewritten them in PRIMA, through the C interface of its version 0.7."""

import ctypes
import ctypes.util
import os
import sys
from contextlib import suppress
from ctypes import POINTER, byref, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.libraries.units import Function, InSteps, most_requests
from vsbbo.solver import Box

FOLDER_VARIABLE = "VSBBO_PRIMA"
_OBJECTIVE = ctypes.CFUNCTYPE(None, POINTER(c_double), POINTER(c_double), c_void_p)
_TARGET = -1e300  # No exception can pass through C, so a value below this ends the run.
_OPEN_END = sys.float_info.max


@cache
def library() -> ctypes.CDLL | None:
    """From the folder that it was installed into, or else from the system's."""
    prefixes = filter(None, (os.environ.get(FOLDER_VARIABLE), sys.prefix))
    files = [str(path) for prefix in prefixes for path in Path(prefix).glob("lib/libprimac.*")]
    for file in filter(None, [*files, ctypes.util.find_library("primac")]):
        with suppress(OSError):
            if hasattr(found := ctypes.CDLL(file), "prima_newuoa"):
                return found
    return None


def run(
    algorithm: str,
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    step: float,
    rhoend: float,
    bounds: Box | None = None,
) -> None:
    if not 0 < rhoend <= 1:  # PRIMA would only print a warning, and take another value.
        raise ValueError(f"rhoend is a share of the first step, so above 0 and at most 1, not {rhoend:g}")
    problem = InSteps(fun, x0, step, bounds, least_n=2)
    n, raised = problem.start.size, list[BaseException]()

    def objective(y: Any, value: Any, _: int) -> None:
        value[0] = 2 * _TARGET
        try:
            if not raised:
                value[0] = problem(np.array(y[:n]))
        except BaseException as error:
            raised.append(error)

    def vector(values: np.ndarray) -> Any:
        return (c_double * n)(*np.clip(values, -_OPEN_END, _OPEN_END))

    ends = [vector(problem.lower), vector(problem.upper)] if algorithm == "bobyqa" else []
    points = [] if algorithm == "uobyqa" else [2 * n + 1]
    radii_and_target = c_double(1.0), c_double(rhoend), c_double(_TARGET)
    most = max(most_requests(budget), n * n + 10)  # UOBYQA must be allowed its first model
    solve = getattr(library(), f"prima_{algorithm}")
    start = _OBJECTIVE(objective), None, n, vector(_accepted_start(problem)), byref(c_double())
    solve(*start, *ends, byref(c_int()), *radii_and_target, most, *points, 0)
    if raised:
        raise raised.pop()


def _accepted_start(problem: InSteps) -> np.ndarray:
    """On a bound or a step from it, where BOBYQA would move it itself, with a printed warning."""
    start, lower, upper = problem.start, problem.lower, problem.upper
    inside = np.clip(start, lower + 1, upper - 1)
    return np.where(start <= lower + 0.5, lower, np.where(start >= upper - 0.5, upper, inside))
