"""Fit the quadratic model to the points already paid for.

The gradient is free, and the Hessian changes as little as it can, as in Powell's methods. Here that is a
regression whose covariance also allows for cubic terms and noise, so that far points count less and the
points need not be well placed.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.algebra import cholesky, solve_transposed, solve_upper
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.state import Fit, Model
from vsbbo.solver.kernels.vectors import add_scaled, copy, dot, fill
from vsbbo.solver.state import Search

# These keep the matrices positive definite when points coincide or lie in a plane.
RELATIVE_JITTER, JITTER = 1e-10, 1e-12


@kernel
def keep_point(fit: Fit, x: Vector, value: float) -> None:
    """It replaces the point that was farthest at the last fit; of newer ones, the oldest."""
    if len(fit.values) == 0 or value == math.inf:
        return
    slot = fit.count
    if slot < len(fit.values):
        fit.count += 1
    else:
        slot = 0
        for j in range(fit.count):
            fit.distances[j] += 1e-9
            if fit.distances[j] > fit.distances[slot]:
                slot = j
    copy(x, fit.points[slot])
    fit.values[slot], fit.distances[slot] = value, 0.0


@kernel
def fit_model(search: Search) -> bool:
    """Set `model.gradient`, `fit.hessian` and `fit.precision`. False if the arithmetic breaks down."""
    fit, model = search.fit, search.model
    _locate_points(search)
    _fill_covariance(search)
    if not (cholesky(fit.covariance, fit.count) and _fit_gradient(fit, model)):
        return False
    solve_upper(fit.covariance, fit.count, fit.residuals)
    for k in range(len(model.gradient)):
        row = fit.hessian[k]
        fill(row, 0.0)
        row[k] = model.curvatures[k]
        for j in range(fit.count):
            add_scaled(row, 2.0 * fit.residuals[j] * fit.offsets[j, k], fit.offsets[j], row)
    return True


@kernel
def largest_curvature(model: Model) -> float:
    largest = 0.0
    for k in range(len(model.curvatures)):
        largest = max(largest, abs(model.curvatures[k]))
    return largest


@kernel
def _locate_points(search: Search) -> None:
    """Each point's u, and what the old Hessian leaves unexplained of its value."""
    fit, model, point = search.fit, search.model, search.point
    for j in range(fit.count):
        add_scaled(fit.points[j], -1.0, point.x, point.trial)
        u, residual = fit.offsets[j], fit.values[j] - point.f
        for k in range(len(u)):
            u[k] = fit.design[k, j] = dot(model.inverse[k], point.trial)
            residual -= 0.5 * model.curvatures[k] * u[k] * u[k]
        fit.residuals[j], fit.distances[j] = residual, dot(u, u)


@kernel
def _fill_covariance(search: Search) -> None:
    """(u · v)² + w (u · v)³, as random quadratic and cubic terms would give."""
    fit, weight = search.fit, search.tune.model_cubic_weight
    noise = noise_level(search) / (largest_curvature(search.model) + 1e-300)
    for i in range(fit.count):
        row = fit.covariance[i]
        for j in range(i, fit.count):
            row[j] = 0.0
        for k in range(len(fit.design)):
            column, entry = fit.design[k], fit.design[k, i]
            for j in range(i, fit.count):
                row[j] += entry * column[j]
        for j in range(i, fit.count):
            row[j] *= row[j] * (1.0 + weight * row[j])
        row[i] += RELATIVE_JITTER * row[i] + JITTER + min(0.2 * noise * noise, 1.0)


@kernel
def _fit_gradient(fit: Fit, model: Model) -> bool:
    """Generalised least squares. It leaves the whitened residuals of the fit."""
    n, count, gradient = len(model.gradient), fit.count, model.gradient
    residuals = fit.residuals[:count]
    solve_transposed(fit.covariance, count, residuals)
    for k in range(n):
        row = fit.design[k, :count]
        solve_transposed(fit.covariance, count, row)
        gradient[k] = dot(row, residuals)
        for i in range(k + 1):
            fit.precision[i, k] = dot(row, fit.design[i])
        fit.precision[k, k] += RELATIVE_JITTER * fit.precision[k, k] + JITTER
    if not cholesky(fit.precision, n):
        return False
    solve_transposed(fit.precision, n, gradient)
    solve_upper(fit.precision, n, gradient)
    for k in range(n):
        add_scaled(residuals, -gradient[k], fit.design[k], residuals)
    return True
