"""Local searches with exact derivatives. Each returns the point where it stopped."""

import math
import time
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import minimize
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from tools.cutest_reference.derivatives import Differentiable
from vsbbo.cutest.translation.circuit import Floats

_LEAST_DAMPING, _MOST_DAMPING = 1e-20, 1e20
_LEAST_GAIN = 1e-15  # relative
_NEGLIGIBLE = 1e-30


def quasi_newton(function: Differentiable, x: Floats, iterations: int, deadline: float) -> Floats:
    def stop_when_done(intermediate_result: Any) -> None:
        if time.process_time() > deadline or abs(intermediate_result.fun) < _NEGLIGIBLE:
            raise StopIteration

    options = {"maxiter": iterations, "maxfun": 3 * iterations, "ftol": 0.0, "gtol": 0.0, "maxls": 40}
    objective = function.value_and_gradient
    terms = {"bounds": function.bounds, "callback": stop_when_done, "options": options}
    return minimize(objective, x, jac=True, method="L-BFGS-B", **terms).x


def newton(
    function: Differentiable,
    x: Floats,
    iterations: int,
    deadline: float,
    *,
    scaled: bool,
    gauss_newton: bool = False,
) -> Floats:
    """Newton's method, damped as by Levenberg and Marquardt; if `scaled`, in the units of the diagonal.

    Variables that press against a bound stay there, and the others' step is projected into the box.
    """
    lower, upper = (-np.inf, np.inf) if function.bounds is None else function.bounds.T
    damping, diagonal = 1e-3, np.zeros(function.n)
    for _ in range(iterations):
        value, gradient = function.value_and_gradient(x)
        hessian = function.hessian(gauss_newton)
        is_held = ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0))
        gradient = np.where(is_held, 0.0, gradient)
        # The memory keeps an entry that passes through zero from freeing its variable.
        diagonal = np.maximum(abs(hessian.diagonal()), 0.7 * diagonal)
        largest = diagonal.max() or 1.0
        if not math.isfinite(value + largest):
            break
        metric = np.where(diagonal > 0, diagonal, largest) if scaled else np.full(function.n, largest)
        while True:
            if damping > _MOST_DAMPING or time.process_time() > deadline:
                return x
            step = _solve_if_definite(
                hessian, np.where(is_held, _MOST_DAMPING * largest, damping * metric), gradient
            )
            if step is not None:
                trial = np.where(is_held, x, np.clip(x - step, lower, upper))
                if (reached := function.value(trial)) < value:
                    break
                if gradient @ step <= _LEAST_GAIN * abs(value):
                    return x
            damping *= 4
        x, damping = trial, max(damping / 6, _LEAST_DAMPING)
        if abs(reached) < _NEGLIGIBLE:
            break
    return x


def _solve_if_definite(hessian: Any, added: Floats, gradient: Floats) -> Floats | None:
    if isinstance(hessian, np.ndarray):
        _, step, failed = dposv(hessian + np.diag(added), gradient)
        return None if failed else step
    matrix = (hessian + diags_array(added)).tocsc()
    try:
        factors = splu(matrix, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return None
    return factors.solve(gradient) if (factors.U.diagonal() > 0).all() else None
