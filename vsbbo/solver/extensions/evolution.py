"""An evolution strategy, for rugged and non-smooth functions.

It adapts the matrix that shapes its samples directly, as Beyer and Sendhoff's MA-ES does, and so needs no
decomposition. The worse half of each generation counts with negative weights.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.native.struct import Vector
from vsbbo.solver.extensions.algebra import add_rows
from vsbbo.solver.extensions.stall import has_run_far, lend_if_slow
from vsbbo.solver.extensions.state.restarting import SHARE_OF_BOX, Evolution
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.extensions.tolerance import least_gain_at_edge
from vsbbo.solver.extensions.units import jump_unit, mirror
from vsbbo.solver.paper.progress import count_iteration
from vsbbo.solver.runtime.gate import evaluate, running
from vsbbo.solver.runtime.random import fill_normal
from vsbbo.solver.runtime.rounds import announce, begin_announcing, whole_rounds
from vsbbo.solver.runtime.vectors import accumulate, copy, dot, fill, scale

# The defaults of Hansen's CMA-ES tutorial (2016), and of his code for the sample rate:
LEAST_POPULATION, POPULATION_PER_LOG = 4.0, 3.0  # λ = 4 + 3 ln n
IDLE_GENERATIONS, IDLE_SAMPLES_PER_VARIABLE = 10.0, 30.0  # the window 10 + 30 n / λ
PATH_MASS, PATH_SIZE = 2.0, 5.0  # cσ = (μ + 2) / (n + μ + 5)
RANK_ONE_SIZE = 1.3  # c1 ∝ 1 / ((n + 1.3)² + μ)
RANK_MU_MASS, RANK_MU_SIZE = 1.75, 2.0  # cμ ∝ (μ − 1.75 + 1 / μ) / ((n + 2)² + μ)
# Fitted:
LEARNING = 1.3  # times the usual learning rates of the matrix
MOST_SAMPLE_RATE = 0.35
SIGMA_RATE = 0.7  # the inverse of the damping
# Until it leads, it may spend this many times the run's evaluations so far, or generations per variable.
BUDGET_FACTOR, GENERATIONS_PER_VARIABLE = 3, 30
# It has settled once its values differ by this share of their distance to the rival.
SETTLED_BEHIND, SETTLED_AHEAD = 0.01, 1e-5
SETTLED_ROUNDING = 1e-12  # of |f|, a guard


@kernel
def evolve(search: ExtendedSearch) -> None:
    """From the current point, and end at the best sample, for a descent to polish."""
    gate, point, restarts = search.gate, search.point, search.restarts
    # Halfway to the middle of a box, few samples fall outside it, and the old valley does not hold them.
    is_centred = restarts.has_probed and search.evolution.uses % 2 == 0
    for i in range(len(point.x)):
        point.trial[i] = jump_unit(search, i, point.x[i])
        if is_centred and restarts.box_units[i] == SHARE_OF_BOX * (gate.upper[i] - gate.lower[i]):
            point.x[i] = 0.5 * point.x[i] + 0.25 * (gate.lower[i] + gate.upper[i])
    evolve_over(search, point.trial, search.restarts.evolution_sigma)


@kernel
def evolve_over(search: ExtendedSearch, scales: Vector, sigma: float) -> None:
    gate, point, strategy = search.gate, search.point, search.evolution
    n, rival_f = len(point.x), point.f
    begin_evolution(search, strategy, scales, sigma, search.tune.population_factor * 2.0**strategy.uses)
    strategy.uses += 1
    point.f = record = math.inf
    idle = 0
    last_eval = gate.evals + max(BUDGET_FACTOR * gate.evals, GENERATIONS_PER_VARIABLE * n * strategy.size)
    while running(gate) and idle < IDLE_GENERATIONS + IDLE_SAMPLES_PER_VARIABLE * n / strategy.size:
        _generation(search)
        median = _ranked_value(strategy, strategy.size // 2)
        idle, record = (0, median) if median < record else (idle + 1, record)
        best = _ranked_value(strategy, 0)
        spread = _ranked_value(strategy, strategy.size - 1 - strategy.size // 4) - best
        settled = max(
            SETTLED_ROUNDING * abs(best),
            SETTLED_BEHIND * (point.f - rival_f),
            SETTLED_AHEAD * (rival_f - point.f),
        )
        if not spread > settled or (gate.evals > last_eval and point.f >= rival_f):
            break
    if point.f == math.inf:
        point.f = rival_f


@kernel
def evolve_locally(search: ExtendedSearch, scales: Vector, patience: float, population: float) -> None:
    """Around the current point, until the samples have one value. It needs no slopes, only their order."""
    strategy = search.evolution
    begin_evolution(search, strategy, scales, 1.0, population)
    idle, record = 0, math.inf
    window = patience * (IDLE_GENERATIONS + IDLE_SAMPLES_PER_VARIABLE * len(scales) / strategy.size)
    while running(search.gate) and idle < window:
        _generation(search)
        lend_if_slow(search)
        best, quartile = _ranked_value(strategy, 0), _ranked_value(strategy, strategy.size // 4 + 1)
        idle, record = (0, quartile) if quartile < record else (idle + 1, record)
        if best == math.inf:
            copy(search.point.x, strategy.mean)
            strategy.sigma *= 0.5
        elif quartile - search.point.f <= least_gain_at_edge(search) or has_run_far(search):
            break


@kernel
def last_lowest(strategy: Evolution) -> float:
    """Of the last generation."""
    return _ranked_value(strategy, 0)


@kernel
def _generation(search: ExtendedSearch) -> None:
    is_in_rounds = begin_announcing(search.gate)
    for k in range(search.evolution.size):
        draw_sample(search, search.evolution, k)
        if is_in_rounds:
            _place(search, k)
            announce(search.gate, search.point.trial)
    for k in range(search.evolution.size):
        _rank(search, k)
    adapt(search.evolution)
    count_iteration(search)


@kernel
def begin_evolution(
    search: ExtendedSearch, strategy: Evolution, scales: Vector, sigma: float, population: float
) -> None:
    x = search.point.x
    usual = LEAST_POPULATION + POPULATION_PER_LOG * math.log(len(x))
    strategy.size = whole_rounds(search.gate, int(min(usual * population, len(strategy.values))))
    strategy.sigma = sigma
    copy(x, strategy.mean)
    fill(strategy.path, 0.0)
    for i in range(len(x)):
        fill(strategy.basis[i], 0.0)
        strategy.basis[i, i] = scales[i]
    weights = strategy.weights
    positive = negative = squares = 0.0
    for rank in range(strategy.size):
        weight = weights[rank] = math.log(0.5 * (strategy.size + 1) / (rank + 1))
        positive += max(weight, 0.0)
        negative -= min(weight, 0.0)
        squares += weight * max(weight, 0.0)
    for rank in range(strategy.size):
        weights[rank] /= positive if weights[rank] > 0.0 else negative
    strategy.mass = positive * positive / squares


@kernel
def draw_sample(search: ExtendedSearch, strategy: Evolution, k: int) -> None:
    draw, move = strategy.draws[k], strategy.moves[k]
    fill(move, 0.0)
    fill_normal(search.random, draw)
    add_rows(move, draw, strategy.basis)


@kernel
def _place(search: ExtendedSearch, k: int) -> None:
    """Sample k as the trial. A point beyond a bound is mirrored in it."""
    strategy, trial = search.evolution, search.point.trial
    for i in range(len(trial)):
        trial[i] = mirror(search.gate, i, strategy.mean[i] + strategy.sigma * strategy.moves[k, i])


@kernel
def _rank(search: ExtendedSearch, k: int) -> None:
    """Evaluate sample k, and sort it in among the earlier ones."""
    gate, point, strategy = search.gate, search.point, search.evolution
    _place(search, k)
    value = strategy.values[k] = evaluate(gate, point.trial)
    if value < point.f:
        copy(point.trial, point.x)
        point.f = value
    sort_in(strategy, k)


@kernel
def sort_in(strategy: Evolution, k: int) -> None:
    order, value = strategy.order, strategy.values[k]
    rank, end = 0, k
    while rank < end:
        middle = (rank + end) // 2
        rank, end = (rank, middle) if _ranked_value(strategy, middle) > value else (middle + 1, end)
    for place in range(k, max(rank, 0), -1):
        order[place] = order[place - 1]
    order[rank] = k


@kernel
def _ranked_value(strategy: Evolution, rank: int) -> float:
    return strategy.values[strategy.order[rank]]


@kernel
def adapt(strategy: Evolution) -> None:
    """Move the mean to the better samples; lengthen sigma if successive moves point the same way."""
    n, mass, path = len(strategy.mean), strategy.mass, strategy.path
    rate = (mass + PATH_MASS) / (n + mass + PATH_SIZE)
    scale(path, 1.0 - rate)
    for rank in range(strategy.size // 2):
        k, weight = strategy.order[rank], strategy.weights[rank]
        accumulate(strategy.mean, weight * strategy.sigma, strategy.moves[k])
        accumulate(path, weight * math.sqrt(mass * rate * (2.0 - rate)), strategy.draws[k])
    _adapt_basis(strategy)
    strategy.sigma *= math.exp(min(1.0, SIGMA_RATE * rate * (math.sqrt(dot(path, path) / (n - 0.5)) - 1.0)))


@kernel
def _adapt_basis(strategy: Evolution) -> None:
    """Stretch it along the path and the better samples, and shrink it along the worse ones."""
    n, mass, basis = len(strategy.mean), strategy.mass, strategy.basis
    path_rate = LEARNING / ((n + RANK_ONE_SIZE) * (n + RANK_ONE_SIZE) + mass)
    entries = (n + RANK_MU_SIZE) * (n + RANK_MU_SIZE)
    sample_rate = min(MOST_SAMPLE_RATE, LEARNING * (mass - RANK_MU_MASS + 1.0 / mass) / (entries + mass))
    fill(strategy.path_move, 0.0)
    add_rows(strategy.path_move, strategy.path, basis)
    for i in range(n):
        scale(basis[i], 1.0 - path_rate)
        accumulate(basis[i], path_rate * strategy.path[i], strategy.path_move)
    _add_samples(strategy, sample_rate)


@kernel
def _add_samples(strategy: Evolution, rate: float) -> None:
    """To the basis, in the order of their ranks. Most of the time is spent here, so four share a pass."""
    basis, draws, moves, order = strategy.basis, strategy.draws, strategy.moves, strategy.order
    whole = strategy.size - strategy.size % 4
    for rank in range(0, whole, 4):
        a, b = _gain(strategy, rank, rate), _gain(strategy, rank + 1, rate)
        c, d = _gain(strategy, rank + 2, rate), _gain(strategy, rank + 3, rate)
        p, q, r, s = order[rank], order[rank + 1], order[rank + 2], order[rank + 3]
        first, second, third, fourth = moves[p], moves[q], moves[r], moves[s]
        for i in range(len(basis)):
            e, f, g, h, row = a * draws[p, i], b * draws[q, i], c * draws[r, i], d * draws[s, i], basis[i]
            for j in range(len(row)):
                row[j] = row[j] + e * first[j] + f * second[j] + g * third[j] + h * fourth[j]
    for rank in range(whole, strategy.size):
        gain = _gain(strategy, rank, rate)
        for i in range(len(basis)):
            accumulate(basis[i], gain * draws[order[rank], i], moves[order[rank]])


@kernel
def _gain(strategy: Evolution, rank: int, rate: float) -> float:
    """A long draw with a negative weight must not collapse its direction."""
    gain, draw = rate * strategy.weights[rank], strategy.draws[strategy.order[rank]]
    return gain * (len(draw) / dot(draw, draw)) if gain < 0.0 else gain
