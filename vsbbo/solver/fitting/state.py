"""The state of a fit. Steps are in radii: variable i moves by step[i] · lengths[i]."""

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct
from vsbbo.solver.extensions.context import Context, vectors

MOST_CANDIDATES = 5  # steps of different lengths in one round


@struct
class Model(Struct):
    """A quadratic for each output, about one of the gate's kept points. Each is a weighted sum of theirs."""

    centre: Vector
    slot: int  # the centre's
    lengths: Vector
    offsets: Matrix  # of each point from the centre
    columns: Matrix  # the same, transposed
    factor: Matrix  # Cholesky's, of the covariance of the terms beyond the linear ones
    whitened: Matrix  # the offsets, divided by that factor
    precision: Matrix  # Cholesky's factor of the inverse of `covariance`
    covariance: Matrix  # of the slopes of any one output, relative to the size of its curvature
    weights: Vector
    slopes: Vector
    jacobian: Matrix  # a row for each variable


@struct
class Subproblem(Struct):
    """Minimise gradient · step + ½ step · hessian · step, in a ball and in the bounds."""

    hessian: Matrix
    gradient: Vector
    lower: Vector
    upper: Vector
    step: Vector
    is_free: Integers
    free: Integers
    factor: Matrix
    pull: Vector  # these three are over the free variables
    target: Vector
    work: Vector


@struct
class Differences(Struct):
    """The Jacobian by central differences, where a descent has last halted at the best point."""

    centre: Vector
    centre_f: float  # inf unless every column has been measured
    at_centre: Vector
    jacobian: Matrix  # a row for each variable, in its own units
    errors: Vector  # of each row, relative to its size
    bends: Vector  # its second difference beyond the noise, relative to its first
    steps: Vector  # 0 once the variable needs no other
    noise: float  # the size of the errors in all outputs at a point, be they random or from rounding


@struct
class Fit(Struct):
    search: Context
    model: Model
    subproblem: Subproblem
    differences: Differences
    scales: Vector  # of the variables, at a radius of 1
    radius: float
    has_failed: bool  # the last step
    steps: Matrix  # the candidates of a round
    promises: Vector
    direction: Vector
    predicted: Vector  # outputs


def kept_points(n: int, batch: int) -> int:
    """More points hardly improve the models. Fitted."""
    return 2 * n + 8 + (min(batch, n + MOST_CANDIDATES) if batch > 1 else 0)


def new_fit(search: Context) -> Fit:
    """It has no room for outputs until `make_room`."""
    n = len(search.gate.x)
    count = kept_points(n, search.gate.batch)
    model = Model(
        offsets=np.zeros((count, n)),
        columns=np.zeros((n, count)),
        factor=np.zeros((count, count)),
        whitened=np.zeros((count, n)),
        precision=np.zeros((n, n)),
        covariance=np.zeros((n, n)),
        weights=np.zeros(count),
        **vectors(n, "centre", "lengths", "slopes"),
    )
    subproblem = Subproblem(
        hessian=np.zeros((n, n)),
        factor=np.zeros((n, n)),
        is_free=np.zeros(n, np.int64),
        free=np.zeros(n, np.int64),
        **vectors(n, "gradient", "lower", "upper", "step", "pull", "target", "work"),
    )
    fit = Fit(
        search=search,
        model=model,
        subproblem=subproblem,
        differences=Differences(centre_f=np.inf, **vectors(n, "centre", "errors", "bends", "steps")),
        steps=np.zeros((MOST_CANDIDATES, n)),
        promises=np.zeros(MOST_CANDIDATES),
        **vectors(n, "scales", "direction"),
    )
    make_room(fit, 0)
    return fit


def make_room(fit: Fit, outputs: int) -> None:
    fit.model.jacobian, fit.differences.jacobian = np.zeros((2, len(fit.scales), outputs))
    fit.predicted, fit.differences.at_centre = np.zeros((2, outputs))
