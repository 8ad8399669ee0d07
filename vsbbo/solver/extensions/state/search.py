"""The state of the extensions. A part that does not apply gets empty arrays."""

from sys import float_info

import numpy as np

from vsbbo.native.blueprint import built
from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct
from vsbbo.solver.extensions.parameters import EXTENSIONS
from vsbbo.solver.extensions.state.averaging import Estimate, new_estimate
from vsbbo.solver.extensions.state.evidence import MOST_MODELLED_VARIABLES, Planes, Polyhedron, new_models
from vsbbo.solver.extensions.state.model import Fit, Model, new_fit, new_model
from vsbbo.solver.extensions.state.restarting import (
    LARGEST_POPULATION,
    MOST_EVOLVING_VARIABLES,
    Evolution,
    Hops,
    Restarts,
    new_evolution,
    new_hops,
    new_restarts,
)
from vsbbo.solver.extensions.state.rounds import Metric, Stencil, Stride, new_round_state
from vsbbo.solver.paper.state import Pairs, Search, Tune, blank_search, new_pairs, started
from vsbbo.solver.parameter_kinds import field_types
from vsbbo.solver.runtime.state import MOST_HESSIAN_VARIABLES, Gate

BY_DESCENT, BY_HOPS, BY_AVERAGING = range(3)  # how the search with discrete variables improves the real ones
# Guards that bound the memory and the own time:
MOST_LINE_POINTS = 40
MOST_BANDS = 32
MOST_HELD_FACTOR = 3  # times model_max_n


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
    longest: Vector  # of its steps, if it acts only within a range far narrower than its size; else inf
    curvatures: Vector  # along each coordinate, or 0
    noise: float  # relative to |f|
    error: float  # the size of a repeatable one, or 0
    error_f: float  # the value beside which that was measured
    noise_checked: bool
    has_given_units: bool


@struct
class Pace(Struct):
    """How the descent and its gradient steps are doing."""

    halt: int  # a `Finding`, or NONE
    failures: int  # the gate's count after the last iteration
    evals: int  # and its own then
    jumps: int  # that tests for a kink have met
    hemmed_in: int  # iterations in a row in which many points failed
    radius: float  # of the last steps, in reaches
    watched_evals: int  # when it was last judged whether the search crawls
    watched_f: float
    swept: bool
    sweep_rate: float  # gain per evaluation
    last_gain: float
    central: bool  # differences are two-sided
    widths: Vector  # of central differences, or 0


@struct
class ActiveSet(Struct):
    slopes: Vector  # the last derivatives that were measured, or 0
    holds: Integers  # gradients for which a variable on a bound is still left alone


@struct
class Bands(Struct):
    membership: Integers
    steps: Vector
    origin: Vector
    rest: int  # gradient steps until the next search
    last_rest: int


@struct
class Frame(Struct):
    """Axes about a centre. With too many variables for a matrix, they are the coordinates."""

    centre: Vector
    centre_f: float
    lengths: Vector  # of the steps along the coordinates
    axes: Matrix  # one in each of the first `size` rows
    size: int
    slopes: Vector  # along the axes, per length of the axis
    last_slopes: Vector
    bends: Vector  # second differences along them
    hessian: Matrix


@struct
class Evidence(Struct):
    """What the examination of the best point has found."""

    finding: int  # the latest
    verdict: int  # at `examined_x`
    idle: Integers  # the variables that have no effect there
    idle_count: int
    examined_x: Vector
    examined_f: float
    is_degenerate: bool  # some direction has no curvature
    is_blurred: bool  # an error may hide a descent from the quadratic model
    has_retried: bool
    margin: float  # the gain that it takes for negligible
    strictness: float  # how many times smaller than at first the gains must be before `tol` is tested
    failed_tests: int  # of `tol`
    is_firm: Integers  # for each variable: whether its slope holds it on a bound beyond doubt
    has_met_wall: bool  # since the last examination
    has_no_foot: bool  # what seemed a wall beside a value near 0 was a plain kink
    wall_f: float  # the last value that was confirmed at a wall
    is_in_doubt: bool  # the last pursuit could not confirm its end


@struct
class ExtendedSearch(Search):
    tune: ExtendedTune
    samples: Samples
    shape: Shape
    secants: Pairs  # of the gradient steps
    pace: Pace
    active: ActiveSet
    bands: Bands
    model: Model
    fit: Fit
    restarts: Restarts
    evolution: Evolution
    frame: Frame
    evidence: Evidence
    polyhedron: Polyhedron
    planes: Planes
    estimate: Estimate
    stencil: Stencil
    metric: Metric
    stride: Stride
    hops: Hops


def new_extended_search(gate: Gate, tune: ExtendedTune, seed: int, until_converged: bool) -> ExtendedSearch:
    movable = np.flatnonzero(gate.lower < gate.upper)
    model_n = _model_size(gate, tune, len(movable))
    has_bounds = bool(np.isfinite(gate.lower).any() or np.isfinite(gate.upper).any())
    blank = built(_blank_search, len(gate.x), tune, len(movable), model_n, gate.batch, has_bounds)
    search = started(blank, gate, tune, seed, until_converged)
    search.restarts.start[:], search.restarts.wanted = gate.x, tune.restarts and not until_converged
    if gate.batch > 1:
        search.stencil.movable[:] = movable
    return search


def _blank_search(
    n: int, tune: ExtendedTune, movable: int, model_n: int, batch: int, has_bounds: bool
) -> ExtendedSearch:
    evolving_n = n if (tune.evolution or tune.evidence) and n <= MOST_EVOLVING_VARIABLES else 0
    search = blank_search(n, tune, ExtendedSearch)
    search.samples = Samples(positions=np.zeros(MOST_LINE_POINTS), values=np.zeros(MOST_LINE_POINTS))
    search.shape = Shape(
        units=np.ones(n), longest=np.full(n, np.inf), curvatures=np.zeros(n), noise=float_info.epsilon
    )
    search.secants = new_pairs(n, tune.gradient_memory)
    search.pace = Pace(widths=np.zeros(n), watched_f=np.inf)
    search.active = ActiveSet(slopes=np.zeros(n * has_bounds), holds=np.zeros(n * has_bounds, np.int64))
    search.bands = Bands(membership=np.zeros(n, np.int64), steps=np.zeros(MOST_BANDS), origin=np.zeros(n))
    search.model = new_model(model_n, n)
    search.fit = new_fit(
        model_n, n, max(tune.model_points * (model_n + 1) // (n + 1), model_n + 2) if model_n else 0
    )
    search.restarts = new_restarts(n, tune, tune.evolution and evolving_n > 0)
    population = max(LARGEST_POPULATION // batch, 1) * batch
    search.evolution = new_evolution(evolving_n, population if evolving_n else 0)
    search.frame = _new_frame(n, n if tune.evidence and n <= MOST_HESSIAN_VARIABLES else 0)
    modelled_n = n if tune.evidence and n <= MOST_MODELLED_VARIABLES else 0
    idle, is_firm = np.zeros(n, np.int64), np.zeros(modelled_n, np.int64)
    search.evidence = Evidence(
        examined_x=np.zeros(n), idle=idle, is_firm=is_firm, examined_f=np.inf, wall_f=np.inf, strictness=1.0
    )
    search.polyhedron, search.planes = new_models(modelled_n)
    search.estimate = new_estimate(n)
    search.stencil, search.metric, search.stride = new_round_state(*((n, movable) if batch > 1 else (0, 0)))
    search.hops = new_hops(n if batch > 1 or tune.block_hops or tune.landscape_probe else 0, batch)
    return search


def _new_frame(n: int, size: int) -> Frame:
    centre, lengths, slopes, last_slopes, bends = np.zeros((5, n))
    axes, hessian = np.zeros((2, size, size))
    return Frame(
        centre=centre,
        lengths=lengths,
        axes=axes,
        slopes=slopes,
        last_slopes=last_slopes,
        bends=bends,
        hessian=hessian,
    )


def _model_size(gate: Gate, tune: ExtendedTune, movable: int) -> int:
    """The most variables that the model may have to span. Of a few more, enough may come to lie on bounds."""
    most = tune.model_max_n if tune.parabolic_steps and tune.model_steps and gate.batch == 1 else 0
    if movable <= most:
        return movable
    if movable > MOST_HELD_FACTOR * most:
        return 0
    return most if np.count_nonzero(np.isinf(gate.lower) & np.isinf(gate.upper)) <= most else 0
