"""The state of the restarts, and of the evolution strategy."""

from typing import Any

import numpy as np

from vsbbo.native.struct import Integers, Matrix, Struct, Vector, struct

# Guards that bound the memory and the own time:
MOST_EVOLVING_VARIABLES = 100
LARGEST_POPULATION = 256

RESUME, NEAR_BEST, HOPS, EVOLUTION, NEAR_START, BLOCKS = RESTART_KINDS = range(6)
# Shares of the evaluations, beside 1 for jumps from the best point. Fitted.
RESUME_SHARE, NEAR_START_SHARE, BLOCK_SHARE = 2.0, 1.5, 3.0
# Kinds that need many evaluations wait: at first they count as having spent this times n². Fitted.
JUMP_DELAY, EVOLUTION_DELAY = 3.0, 10.0
# In the units of jumps. Fitted.
LEAST_HOP, MOST_HOP, EVOLUTION_SIGMA = 1.0, 8.0, 0.7
LEAST_BLOCKS = 3
# No unit is more than this share of the box's width: about the spread of a uniform point.
SHARE_OF_BOX = 0.25
# Restarts roam over a box unless it is this much wider than the start, as when it only means "positive".
LOOSE_BOX = 100.0


@struct
class Restarts(Struct):
    wanted: bool  # a descent that halts is followed by another
    active: bool  # the first descent is over, so a slow one may give way
    lender: int  # the address of a Python callable that lets restarts run beside the first descent, or 0
    lent: int  # the evaluations that they have made
    spared: int  # the first descent's evaluations that earn no loan
    last_fall: float  # its gain in its last allowance
    box_units: Vector  # of jumps
    last_f: float  # at the end of the last sweep
    start: Vector
    first_sizes: Vector  # of the coordinate steps
    shares: Vector  # of the evaluations, for each kind of restart
    spent: Vector
    has_probed: bool
    # In the units of jumps:
    least_hop: float
    most_hop: float
    least_start_radius: float
    evolution_sigma: float
    kind: int  # of the current one
    began: int  # the count of evaluations then
    rival_f: float  # the best value then
    catch_f: float  # the value that its descent must be able to reach
    blocks_pay: bool
    mended_f: float  # where block hops last took up a point that is behind the best
    settled_f: float  # the least value at which a descent has ended by itself
    allowance_end: int
    allowance_f: float  # the value when the allowance began


@struct
class Hops(Struct):
    """Those that are under way together, all from one point."""

    size: int  # the variables that one of them moves
    turns: int  # that blocks have had
    origin: Vector
    variables: Integers  # the first that each moves; -1 marks a free place
    seeds: Integers
    best_x: Vector  # for each variable, the lowest place that its hops have found
    best_f: Vector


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


def new_restarts(n: int, tune: Any, evolves: bool) -> Restarts:
    kinds = {
        RESUME: (RESUME_SHARE, 0.0),
        NEAR_BEST: (1.0, JUMP_DELAY * n * n),
        HOPS: (tune.hop_share if tune.coordinate_hops else 0.0, 1.0),
        EVOLUTION: (tune.evolution_share if evolves else 0.0, EVOLUTION_DELAY * n * n),
        NEAR_START: (NEAR_START_SHARE, JUMP_DELAY * n * n),
        BLOCKS: (BLOCK_SHARE if tune.block_hops and n >= 2 * LEAST_BLOCKS else 0.0, 0.0),
    }
    shares, spent = np.array([*zip(*(kinds[kind] for kind in RESTART_KINDS), strict=True)])
    return Restarts(
        box_units=np.ones(n),
        start=np.zeros(n),
        first_sizes=np.ones(n),
        shares=shares,
        spent=spent,
        least_hop=LEAST_HOP,
        most_hop=MOST_HOP,
        least_start_radius=tune.restart_radius,
        evolution_sigma=EVOLUTION_SIGMA,
        rival_f=np.inf,
        catch_f=np.inf,
        settled_f=np.inf,
    )


def new_hops(n: int, batch: int) -> Hops:
    variables, seeds = np.zeros((2, batch), np.int64)
    origin, best_x, best_f = np.zeros((3, n))
    return Hops(origin=origin, variables=variables, seeds=seeds, best_x=best_x, best_f=best_f)


def new_evolution(n: int, size: int) -> Evolution:
    return Evolution(
        mean=np.zeros(n),
        basis=np.zeros((n, n)),
        path=np.zeros(n),
        path_move=np.zeros(n),
        draws=np.zeros((size, n)),
        moves=np.zeros((size, n)),
        values=np.zeros(size),
        order=np.zeros(size, np.int64),
        weights=np.zeros(size),
    )
