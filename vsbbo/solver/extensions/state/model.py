"""The model, and the points that it is fitted to."""

import numpy as np

from vsbbo.native.struct import Matrix, Struct, Vector, struct


@struct
class Model(Struct):
    """A quadratic in u, where x = point.x + Σ uₖ · axes[k]. The trust region is ‖u‖ ≤ 1."""

    axes: Matrix
    inverse: Matrix  # uₖ = inverse[k] · (x − point.x)
    gradient: Vector
    curvatures: Vector  # the Hessian, which the axes keep diagonal
    move: Vector  # the next trial, in u
    size: int  # the axes in use, one for each variable that is not held at a bound
    multipliers: Vector  # of the bounds, for each variable
    pull: Vector  # the gradient and the bounds' forces on it


@struct
class Fit(Struct):
    """The model's points, and the work space of the regression."""

    points: Matrix
    values: Vector
    distances: Vector  # squared, in u
    count: int
    offsets: Matrix  # u of each point
    covariance: Matrix
    residuals: Vector
    columns: Matrix  # the offsets, transposed
    whitened: Matrix  # each point's u and value, decorrelated
    precision: Matrix  # of the gradient, as its Cholesky factor; the last column is work space
    hessian: Matrix


def new_model(size: int, n: int) -> Model:
    axes, inverse = np.zeros((2, size, n))
    gradient, curvatures, move, pull = np.zeros((4, size))
    return Model(
        axes=axes,
        inverse=inverse,
        gradient=gradient,
        curvatures=curvatures,
        move=move,
        pull=pull,
        multipliers=np.zeros(n),
    )


def new_fit(n: int, variables: int, points: int) -> Fit:
    return Fit(
        points=np.zeros((points, variables)),
        values=np.zeros(points),
        distances=np.zeros(points),
        offsets=np.zeros((points, n)),
        covariance=np.zeros((points, points)),
        residuals=np.zeros(points),
        columns=np.zeros((n, points)),
        whitened=np.zeros((points, n + 1)),
        precision=np.zeros((n, n + 1)),
        hessian=np.zeros((n, n)),
    )
