"""The state of a search with discrete variables."""

import math
import mmap

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct
from vsbbo.solver.extensions.state.restarting import (
    LARGEST_POPULATION,
    LOOSE_BOX,
    MOST_EVOLVING_VARIABLES,
    SHARE_OF_BOX,
    Evolution,
    new_evolution,
)
from vsbbo.solver.extensions.state.search import ExtendedSearch, ExtendedTune, new_extended_search
from vsbbo.solver.lattice import Lattice
from vsbbo.solver.library import library
from vsbbo.solver.runtime.state import Gate, Memo

MOST_REMEMBERED = 2**20  # points
MOST_MODELLED_VARIABLES = 24  # The time of a fit grows with the sixth power.
MANY_VALUES = 100
POINTS_PER_TERM, BEAM_WIDTH = 3, 48  # Fitted.
FIRST_PATIENCE = 80.0  # gradients or rounds, for each real variable and one more. Enough for most kinks.
MEMBERS_PER_VARIABLE = 4  # Fitted.
SCANS, KICKS, EVOLUTIONS, FRESH_STARTS, BREEDING = range(5)
# What each kind of turn is charged for an evaluation. A second scan seldom finds more. Fitted.
SCAN_CHARGE, KICK_CHARGE, EVOLUTION_CHARGE = 8.0, 1.3, 0.7
# The last two kinds begin with draws, which tell less as n grows. So they are charged this times n, and wait:
# at first they count as having spent this times n². Fitted.
FAR_CHARGE, FAR_DELAY = 0.3, 4.0


@struct
class Surrogate(Struct):
    """A quadratic in the movable variables, and the recent points that it is fitted to."""

    variables: Integers  # the real ones, and then the others by falling number of values
    points: Matrix
    values: Vector
    count: int  # of all that it has been given
    fitted_at: int
    terms: Vector
    gram: Matrix
    coefficients: Vector
    centre: Vector
    hessian: Matrix
    minimiser: Vector  # without bounds or rounding, in units from the centre
    beams: Matrix  # partial points: those of one level, and then those of the next
    costs: Vector


@struct
class Population(Struct):
    """Of the differential evolution, by rising value. It fills whole rounds, and lasts over several turns."""

    points: Matrix
    values: Vector
    is_alive: bool
    idle: int  # generations
    rival_f: float  # the best value when it was drawn


@struct
class Mixed(Struct):
    search: ExtendedSearch  # Its point is the current one. Its own steps move the real variables only.
    improve_reals: int  # the address of that entry point
    spacing: Vector
    unordered: Integers
    zeros: Vector  # these two are a `LogScale`
    stretches: Vector
    discrete: Integers  # the movable ones
    reals: int  # how many are movable
    lower: Vector
    upper: Vector
    units: Vector
    steps: Vector  # of the next line along each discrete variable
    trials: Matrix
    values: Vector
    owners: Integers  # the variable in which each trial differs
    held: Vector
    is_wide: bool  # An integer has more than `MANY_VALUES`.
    has_budget: bool
    may_be_noisy: bool
    repeats: int  # of each point, under noise
    margin: float  # by which a mean must then be lower
    examined_f: float
    patience: float  # the evaluations of the next attempt to converge, with a budget
    resumes_at: int  # the count of evaluations from which it may begin
    charges: Vector  # these two for each kind of turn
    spent: Vector
    strategy: Evolution
    population: Population
    surrogate: Surrogate


def new_mixed(
    gate: Gate, tune: ExtendedTune, seed: int, lattice: Lattice, units: Vector | None, until_converged: bool
) -> Mixed:
    spacing, is_discrete, n = lattice.spacing, lattice.spacing > 0, len(gate.x)
    step = np.where(is_discrete, spacing, 1.0)
    lower = np.where(is_discrete, np.ceil(gate.lower / step) * step + 0.0, gate.lower)
    upper = np.where(is_discrete, np.floor(gate.upper / step) * step + 0.0, gate.upper)
    x = np.clip(lattice.nearest(gate.x), lower, upper)
    gate.x[:] = gate.best_x[:] = x
    gate.lower[:], gate.upper[:] = np.where(is_discrete, x, lower), np.where(is_discrete, x, upper)
    search = new_extended_search(gate, tune, seed, until_converged=True)
    with np.errstate(over="ignore"):
        points = float(np.prod(np.where(is_discrete | (lower == upper), (upper - lower) / step + 1, np.inf)))
    gate.lower[:], gate.upper[:], gate.memo = lower, upper, _lasting_memo(min(gate.max_evals, points))

    units = np.maximum(_guessed_units(x, lower, upper, spacing) if units is None else units, spacing)
    search.shape.units[:] = search.restarts.box_units[:] = search.restarts.first_sizes[:] = units
    search.restarts.active = True  # so that a descent may give way, and only the best point is examined
    counts = np.where(is_discrete, (upper - lower) / step + 1, np.inf)
    discrete, reals = (np.flatnonzero(kind & (lower < upper)) for kind in (is_discrete, ~is_discrete))
    samples = max(LARGEST_POPULATION // gate.batch, 1) * gate.batch
    members = min(math.ceil(MEMBERS_PER_VARIABLE * n / gate.batch) * gate.batch, samples)
    rows = samples + gate.batch + int(counts[lattice.unordered].max(initial=0))
    is_evolving = 1 < n <= MOST_EVOLVING_VARIABLES
    far_charge = max(FAR_CHARGE * n, 1.0)
    scale = lattice.log_scale((lower, upper))
    return Mixed(
        search=search,
        improve_reals=library().improve_reals,
        spacing=spacing.astype(np.float64),
        unordered=lattice.unordered.astype(np.int64),
        zeros=scale.zeros,
        stretches=scale.stretches,
        discrete=discrete.astype(np.int64),
        reals=len(reals),
        lower=lower,
        upper=upper,
        units=units,
        steps=np.floor(units / step) * spacing,
        trials=np.zeros((rows, n)),
        values=np.zeros(rows),
        owners=np.zeros(rows, np.int64),
        held=np.zeros(n),
        is_wide=bool((counts[is_discrete & ~lattice.unordered] > MANY_VALUES).any()),
        has_budget=not until_converged,
        repeats=1,
        examined_f=np.inf,
        patience=FIRST_PATIENCE * (len(reals) + 1) * max(len(reals) + 1, gate.batch),
        charges=np.array([SCAN_CHARGE, KICK_CHARGE, EVOLUTION_CHARGE, far_charge, far_charge]),
        spent=np.array([0.0, 0.0, 0.0 if is_evolving else np.inf, FAR_DELAY * n * n, FAR_DELAY * n * n]),
        strategy=new_evolution(n * is_evolving, samples * is_evolving),
        population=Population(points=np.zeros((members, n)), values=np.zeros(members)),
        surrogate=_new_surrogate([*reals, *discrete[np.argsort(-counts[discrete], kind="stable")]], n),
    )


def _guessed_units(x: Vector, lower: Vector, upper: Vector, spacing: Vector) -> Vector:
    sizes = np.maximum(np.where(x == 0, 1.0, abs(x)), spacing)
    with np.errstate(over="ignore"):
        widths = upper - lower
    return np.where((widths > 0) & (widths < LOOSE_BOX * np.maximum(sizes, 1)), SHARE_OF_BOX * widths, sizes)


def _lasting_memo(points: float) -> Memo:
    """It is emptied when a quarter full."""
    size = 4 << math.ceil(math.log2(min(points, MOST_REMEMBERED) + 1))
    # The system provides these pages as they are used. NumPy asks for huge ones, so all get used.
    keys, values = np.frombuffer(mmap.mmap(-1, 16 * size, access=mmap.ACCESS_COPY), np.int64).reshape(2, size)
    return Memo(keys=keys, values=values.view(np.float64))


def _new_surrogate(variables: list[int], n: int) -> Surrogate:
    size = len(variables) if len(variables) <= MOST_MODELLED_VARIABLES else 0
    terms = (size + 1) * (size + 2) // 2
    return Surrogate(
        variables=np.array(variables[:size], np.int64),
        points=np.zeros((POINTS_PER_TERM * terms, n)),
        values=np.zeros(POINTS_PER_TERM * terms),
        terms=np.zeros(terms),
        gram=np.zeros((terms, terms)),
        coefficients=np.zeros(terms),
        centre=np.zeros(n),
        hessian=np.zeros((size, size)),
        minimiser=np.zeros(size),
        beams=np.zeros((2 * BEAM_WIDTH, size)),
        costs=np.zeros(2 * BEAM_WIDTH),
    )
