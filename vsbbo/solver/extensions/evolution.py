"""An evolution strategy, for rugged and non-smooth functions.

It adapts the matrix that shapes its samples directly, as Beyer and Sendhoff's MA-ES does, and so needs no
decomposition. The worse half of each generation counts with negative weights.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.jumps import jump_unit
from vsbbo.solver.extensions.state import Evolution
from vsbbo.solver.kernels.gate import evaluate, running
from vsbbo.solver.kernels.progress import count_iteration
from vsbbo.solver.kernels.random import normal
from vsbbo.solver.kernels.vectors import add_scaled, copy, dot, fill, scale
from vsbbo.solver.state import Search

FIRST_SIGMA = 0.7
# Times the usual learning rates of the matrix.
LEARNING = 1.3


@kernel
def evolve(search: Search) -> None:
    """From the current point, and end at the best sample, for a descent to polish."""
    gate, point, strategy = search.gate, search.point, search.evolution
    n, rival_f = len(point.x), gate.best_f
    _begin(search)
    point.f = record = math.inf
    idle, last_eval = 0, gate.evals + max(3 * gate.evals, 30 * n * strategy.size)
    while running(gate) and idle < 10.0 + 30.0 * n / strategy.size:
        for k in range(strategy.size):
            _sample(search, k)
        _adapt(strategy)
        count_iteration(search)
        median = _ranked_value(strategy, strategy.size // 2)
        idle, record = (0, median) if median < record else (idle + 1, record)
        best = _ranked_value(strategy, 0)
        spread = _ranked_value(strategy, strategy.size - 1 - strategy.size // 4) - best
        # It has settled once its values differ little, beside their distance to the rival.
        settled = max(1e-12 * abs(best), 0.01 * (point.f - rival_f), 1e-5 * (rival_f - point.f))
        if not spread > settled or (gate.evals > last_eval and point.f >= rival_f):
            break
    if point.f == math.inf:
        point.f = rival_f


@kernel
def _begin(search: Search) -> None:
    strategy, x = search.evolution, search.point.x
    usual = 4.0 + 3.0 * math.log(len(x))
    strategy.size = int(min(usual * search.tune.population_factor * 2.0**strategy.uses, len(strategy.values)))
    strategy.uses += 1
    strategy.sigma = FIRST_SIGMA
    copy(x, strategy.mean)
    fill(strategy.path, 0.0)
    for i in range(len(x)):
        fill(strategy.basis[i], 0.0)
        strategy.basis[i, i] = jump_unit(search, i, x[i])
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
def _sample(search: Search, k: int) -> None:
    """Draw, evaluate and rank sample k. A point beyond a bound is mirrored in it."""
    gate, point, strategy = search.gate, search.point, search.evolution
    draw, move, order = strategy.draws[k], strategy.moves[k], strategy.order
    fill(move, 0.0)
    for i in range(len(draw)):
        draw[i] = normal(search.random)
        add_scaled(move, draw[i], strategy.basis[i], move)
    for i in range(len(draw)):
        x = strategy.mean[i] + strategy.sigma * move[i]
        point.trial[i] = x + 2.0 * (max(gate.lower[i] - x, 0.0) - max(x - gate.upper[i], 0.0))
    value = strategy.values[k] = evaluate(gate, point.trial)
    if value < point.f:
        copy(point.trial, point.x)
        point.f = value
    rank = k
    while rank > 0 and _ranked_value(strategy, rank - 1) > value:
        order[rank] = order[rank - 1]
        rank -= 1
    order[rank] = k


@kernel
def _ranked_value(strategy: Evolution, rank: int) -> float:
    return strategy.values[strategy.order[rank]]


@kernel
def _adapt(strategy: Evolution) -> None:
    """Move the mean to the better samples; lengthen sigma if successive moves point the same way."""
    n, mass, path = len(strategy.mean), strategy.mass, strategy.path
    rate = (mass + 2.0) / (n + mass + 5.0)
    scale(path, 1.0 - rate)
    for rank in range(strategy.size // 2):
        k, weight = strategy.order[rank], strategy.weights[rank]
        add_scaled(strategy.mean, weight * strategy.sigma, strategy.moves[k], strategy.mean)
        add_scaled(path, weight * math.sqrt(mass * rate * (2.0 - rate)), strategy.draws[k], path)
    _adapt_basis(strategy)
    strategy.sigma *= math.exp(min(1.0, 0.7 * rate * (math.sqrt(dot(path, path) / (n - 0.5)) - 1.0)))


@kernel
def _adapt_basis(strategy: Evolution) -> None:
    """Stretch it along the path and the better samples, and shrink it along the worse ones."""
    n, mass, basis = len(strategy.mean), strategy.mass, strategy.basis
    path_rate = LEARNING / ((n + 1.3) * (n + 1.3) + mass)
    sample_rate = min(0.35, LEARNING * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) * (n + 2.0) + mass))
    fill(strategy.path_move, 0.0)
    for i in range(n):
        add_scaled(strategy.path_move, strategy.path[i], basis[i], strategy.path_move)
    for i in range(n):
        scale(basis[i], 1.0 - path_rate)
        add_scaled(basis[i], path_rate * strategy.path[i], strategy.path_move, basis[i])
    for rank in range(strategy.size):
        k, weight = strategy.order[rank], sample_rate * strategy.weights[rank]
        draw = strategy.draws[k]
        if weight < 0.0:  # a long draw must not collapse its direction
            weight *= n / dot(draw, draw)
        for i in range(n):
            add_scaled(basis[i], weight * draw[i], strategy.moves[k], basis[i])
