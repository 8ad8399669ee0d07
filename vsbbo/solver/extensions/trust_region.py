"""The model's trust region: an ellipsoid along the Hessian's eigenvectors."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Matrix
from vsbbo.solver.extensions.algebra import TINY, jacobi_angle, rotate_entries, rotate_rows
from vsbbo.solver.extensions.fit import largest_curvature
from vsbbo.solver.extensions.state import Model
from vsbbo.solver.runtime.vectors import scale

# Relative to the largest curvature: a smaller one is too uncertain to stretch the region further. Fitted.
FLATTEST = 5e-4
# The model is rough, so these stop early: a squared correlation, and a squared step, in radii.
WEAK_COUPLING, NEARLY_INSIDE = 1e-4, 1.02
MOST_JACOBI_SWEEPS, MOST_NEWTON_STEPS = 8, 20  # guards


@kernel
def zoom(model: Model, factor: float) -> None:
    for k in range(len(model.gradient)):
        _stretch(model, k, factor)


@kernel
def reshape(model: Model, rate: float) -> None:
    """Lengthen the flat axes and shorten the steep ones, at the same volume."""
    curvatures, floor = model.curvatures, FLATTEST * largest_curvature(model)
    if not 0.0 < floor < math.inf:
        return
    mean = 0.0
    for k in range(len(curvatures)):
        mean += math.log(abs(curvatures[k]) + floor) / len(curvatures)
    for k in range(len(curvatures)):
        _stretch(model, k, math.exp(rate * (mean - math.log(abs(curvatures[k]) + floor))))


@kernel
def diagonalize(model: Model, hessian: Matrix) -> None:
    """Turn the axes by Jacobi rotations until `hessian` is nearly diagonal, and adopt it."""
    n = len(hessian)
    for _ in range(MOST_JACOBI_SWEEPS):
        turned = False
        for p in range(n):
            for q in range(p + 1, n):
                if hessian[p, q] * hessian[p, q] > WEAK_COUPLING * abs(hessian[p, p] * hessian[q, q]):
                    _turn(model, hessian, p, q)
                    turned = True
        if not turned:
            break
    for k in range(n):
        model.curvatures[k] = hessian[k, k]


@kernel
def minimize_model(model: Model) -> float:
    """Put the model's minimiser within the region into `move`, and return its gain."""
    gradient, curvatures, move = model.gradient, model.curvatures, model.move
    shift = 0.0  # Newton's method on 1 / ‖move‖ raises it from this lower bound
    for k in range(len(move)):
        shift = max(shift, abs(gradient[k]) - curvatures[k])
    for _ in range(MOST_NEWTON_STEPS):
        square = slope = 0.0
        for k in range(len(move)):
            shifted = curvatures[k] + shift + TINY
            move[k] = -gradient[k] / shifted
            square += move[k] * move[k]
            slope += move[k] * move[k] / shifted
        if square < NEARLY_INSIDE:
            break
        shift += square / slope * (math.sqrt(square) - 1.0)
    gain = 0.0
    for k in range(len(move)):
        gain -= move[k] * (gradient[k] + 0.5 * curvatures[k] * move[k])
    return gain


@kernel
def _stretch(model: Model, k: int, factor: float) -> None:
    scale(model.axes[k], factor)
    scale(model.inverse[k], 1.0 / factor)
    model.gradient[k] *= factor
    model.curvatures[k] *= factor * factor


@kernel
def _turn(model: Model, hessian: Matrix, p: int, q: int) -> None:
    cosine, sine = jacobi_angle(hessian, p, q)
    rotate_rows(hessian, p, q, cosine, sine)
    for i in range(len(hessian)):
        rotate_entries(hessian[i], p, q, cosine, sine)
    rotate_rows(model.axes, p, q, cosine, sine)
    rotate_rows(model.inverse, p, q, cosine, sine)
    rotate_entries(model.gradient, p, q, cosine, sine)
    rotate_entries(model.move, p, q, cosine, sine)
