"""The state of the extensions. A part that does not apply gets empty arrays."""

from sys import float_info

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct
from vsbbo.solver.extensions.parameters import EXTENSIONS
from vsbbo.solver.paper.state import Pairs, Search, Tune, new_pairs, new_search
from vsbbo.solver.parameter_kinds import field_types
from vsbbo.solver.runtime.state import Gate

# Guards that bound the memory and the own time:
MOST_LINE_POINTS = 40
MOST_BANDS = 32
MOST_EVOLVING_VARIABLES = 100
LARGEST_POPULATION = 256

RESUME, NEAR_BEST, HOPS, EVOLUTION, NEAR_START = RESTART_KINDS = range(5)
# Shares of the evaluations, beside 1 for jumps from the best point. Fitted.
RESUME_SHARE, NEAR_START_SHARE = 2.0, 1.5
# Kinds that need many evaluations wait: at first they count as having spent this times n². Fitted.
JUMP_DELAY, EVOLUTION_DELAY = 3.0, 10.0


@struct
class ExtendedTune(Tune):
    __annotations__ = field_types(EXTENSIONS)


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
    active: bool  # a descent that stalls is followed by another
    stalled: bool
    last_f: float  # at the end of the last sweep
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


@struct
class ExtendedSearch(Search):
    tune: ExtendedTune
    only_confirms: bool  # no other extension is on, so progress is judged as under `paper`
    samples: Samples
    shape: Shape
    secants: Pairs  # of the gradient steps
    pace: Pace
    bands: Bands
    model: Model
    fit: Fit
    restarts: Restarts
    evolution: Evolution


def new_extended_search(gate: Gate, tune: ExtendedTune, seed: int, until_converged: bool) -> ExtendedSearch:
    x0, n = gate.x, len(gate.x)
    model_n = n if tune.parabolic_steps and tune.model_steps and n <= tune.model_max_n else 0
    evolving_n = n if tune.evolution and n <= MOST_EVOLVING_VARIABLES else 0
    search = new_search(ExtendedSearch, gate, tune, seed, until_converged)
    search.only_confirms = not (
        tune.start_units or tune.parabolic_steps or tune.gradient_steps or tune.restarts
    )
    search.samples = Samples(positions=np.zeros(MOST_LINE_POINTS), values=np.zeros(MOST_LINE_POINTS))
    search.shape = Shape(units=np.ones(n), curvatures=np.zeros(n), noise=float_info.epsilon)
    search.secants = new_pairs(n, tune.gradient_memory)
    search.pace = Pace(widths=np.zeros(n))
    search.bands = Bands(membership=np.zeros(n, np.int64), steps=np.zeros(MOST_BANDS), origin=np.zeros(n))
    search.model = _new_model(model_n)
    search.fit = _new_fit(model_n, max(tune.model_points, n + 2) if model_n else 0)
    search.restarts = _new_restarts(x0, tune, evolving_n > 0, tune.restarts and not until_converged)
    search.evolution = _new_evolution(evolving_n, LARGEST_POPULATION if evolving_n else 0)
    return search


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


def _new_restarts(x0: Vector, tune: ExtendedTune, evolves: bool, active: bool) -> Restarts:
    n = len(x0)
    kinds = {
        RESUME: (RESUME_SHARE, 0.0),
        NEAR_BEST: (1.0, JUMP_DELAY * n * n),
        HOPS: (tune.hop_share if tune.coordinate_hops else 0.0, 1.0),
        EVOLUTION: (tune.evolution_share if evolves else 0.0, EVOLUTION_DELAY * n * n),
        NEAR_START: (NEAR_START_SHARE, JUMP_DELAY * n * n),
    }
    shares, spent = np.array([*zip(*(kinds[kind] for kind in RESTART_KINDS), strict=True)])
    return Restarts(
        active=active,
        start=x0.copy(),
        first_sizes=np.ones(n),
        shares=shares,
        spent=spent,
        rival_f=np.inf,
        settled_f=np.inf,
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
