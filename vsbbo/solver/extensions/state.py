"""The state of the extensions. A part that does not apply gets empty arrays."""

from sys import float_info
from typing import Any

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct

MOST_LINE_POINTS = 40
MOST_BANDS = 32
MOST_EVOLVING_VARIABLES = 100
LARGEST_POPULATION = 256
RESUME, NEAR_BEST, HOPS, EVOLUTION, NEAR_START = RESTART_KINDS = range(5)


@struct
class Samples(Struct):
    """All points of the line being minimised, by ascending position."""

    positions: Vector
    values: Vector
    count: int
    best: int
    curvature: float  # of the last parabola, or 0


@struct
class Shape(Struct):
    """What is known of the objective's scales."""

    units: Vector  # a typical change of each variable
    curvatures: Vector  # along each coordinate, or 0
    noise: float  # relative to |f|
    noise_checked: bool


@struct
class Pace(Struct):
    """How the gradient steps are doing."""

    swept: bool
    sweep_rate: float  # gain per evaluation
    last_gain: float
    central: bool  # differences are two-sided
    widths: Vector  # of central differences, or 0


@struct
class Bands(Struct):
    membership: Integers
    steps: Vector
    origin: Vector
    rest: int  # gradient steps until the next search
    last_rest: int


@struct
class Model(Struct):
    """A quadratic in u, where x = point.x + Σ uₖ · axes[k]. The trust region is ‖u‖ ≤ 1."""

    axes: Matrix
    inverse: Matrix  # uₖ = inverse[k] · (x − point.x)
    gradient: Vector
    curvatures: Vector  # the Hessian, which the axes keep diagonal
    move: Vector  # the next trial, in u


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


@struct
class Restarts(Struct):
    start: Vector
    first_sizes: Vector  # of the coordinate steps
    shares: Vector  # of the evaluations, for each kind of restart
    spent: Vector
    kind: int  # of the current one
    began: int  # the count of evaluations then
    rival_f: float  # the best value then
    settled_f: float  # the least value at which a descent has ended by itself
    allowance_end: int
    allowance_f: float  # the value when the allowance began


@struct
class Evolution(Struct):
    """Points are drawn as mean + sigma · Σ zᵢ · basis[i], with z standard normal."""

    mean: Vector
    sigma: float
    basis: Matrix
    path: Vector  # a moving sum of the chosen z
    path_move: Vector
    draws: Matrix
    moves: Matrix
    values: Vector
    order: Integers
    weights: Vector  # by rank; those of the worse half are negative
    mass: float  # the effective number of parents
    size: int
    uses: int


def new_extensions(x0: Vector, tune: Any) -> dict[str, Struct]:
    """The extensions' members of a `Search`."""
    n = len(x0)
    model_n = n if tune.parabolic_steps and tune.model_steps and n <= tune.model_max_n else 0
    evolving_n = n if tune.evolution and n <= MOST_EVOLVING_VARIABLES else 0
    return {
        "samples": Samples(positions=np.zeros(MOST_LINE_POINTS), values=np.zeros(MOST_LINE_POINTS)),
        "shape": Shape(units=np.ones(n), curvatures=np.zeros(n), noise=float_info.epsilon),
        "pace": Pace(widths=np.zeros(n)),
        "bands": Bands(membership=np.zeros(n, np.int64), steps=np.zeros(MOST_BANDS), origin=np.zeros(n)),
        "model": _new_model(model_n),
        "fit": _new_fit(model_n, max(tune.model_points, n + 2) if model_n else 0),
        "restarts": _new_restarts(x0, tune, evolving_n > 0),
        "evolution": _new_evolution(evolving_n, LARGEST_POPULATION if evolving_n else 0),
    }


def _new_model(n: int) -> Model:
    axes, inverse = np.zeros((2, n, n))
    return Model(axes=axes, inverse=inverse, gradient=np.zeros(n), curvatures=np.zeros(n), move=np.zeros(n))


def _new_fit(n: int, points: int) -> Fit:
    return Fit(
        points=np.zeros((points, n)),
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


def _new_restarts(x0: Vector, tune: Any, evolves: bool) -> Restarts:
    n = len(x0)
    # Each kind's share, and what it counts as having spent at first: those that need many evaluations wait.
    kinds = {
        RESUME: (2.0, 0.0),
        NEAR_BEST: (1.0, 3.0 * n * n),
        HOPS: (tune.hop_share if tune.coordinate_hops else 0.0, 1.0),
        EVOLUTION: (tune.evolution_share if evolves else 0.0, 10.0 * n * n),
        NEAR_START: (1.5, 3.0 * n * n),
    }
    shares, spent = np.array([*zip(*(kinds[kind] for kind in RESTART_KINDS), strict=True)])
    return Restarts(
        start=x0.copy(), first_sizes=np.ones(n), shares=shares, spent=spent, rival_f=np.inf, settled_f=np.inf
    )


def _new_evolution(n: int, size: int) -> Evolution:
    return Evolution(
        mean=np.empty(n),
        basis=np.empty((n, n)),
        path=np.empty(n),
        path_move=np.empty(n),
        draws=np.empty((size, n)),
        moves=np.empty((size, n)),
        values=np.empty(size),
        order=np.empty(size, np.int64),
        weights=np.empty(size),
    )
