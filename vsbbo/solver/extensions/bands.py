"""With many variables a line search costs little beside a gradient, so several follow each gradient step.

Variables whose derivatives have one sign and a like size form a band, and each band gets a step of its own.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.line_minimum import minimize_both_ways
from vsbbo.solver.extensions.samples import begin_samples
from vsbbo.solver.kernels.gate import running
from vsbbo.solver.kernels.vectors import add_scaled, copy, fill, is_usable
from vsbbo.solver.state import Search

ACCURACY = 0.1
# The range of ln |derivative| within a band; the last band takes all that is smaller.
NARROWEST, WIDEST = 0.1, 0.6


@kernel
def search_bands(search: Search, start_f: float) -> None:
    """`start_f` is the value before the gradient step, whose gain per evaluation the bands must match."""
    gate, point, bands, tune = search.gate, search.point, search.bands, search.tune
    n = len(point.x)
    levels = min(int(n / tune.variables_per_band), len(bands.steps) // 2)
    if levels == 0 or bands.rest > 0:
        bands.rest = max(0, bands.rest - 1)
        return
    _assign(search, levels)
    fill(bands.steps, 0.6 * search.line.best * search.secants.initial_scale)
    line_f, first_evals = point.f, gate.evals
    while running(gate):
        round_f, round_evals = point.f, gate.evals
        _search_round(search, 2 * levels)
        needed = 1.3 * (gate.evals - round_evals) / n * min(start_f - point.f, abs(point.f))
        if gate.evals - first_evals >= tune.band_budget * n or not round_f - point.f > needed:
            break
    # Steps along bands spoil the conjugacy of the L-BFGS directions, so they must pay.
    paid = line_f - point.f > (gate.evals - first_evals) / n * min(start_f - line_f, abs(line_f))
    bands.rest = bands.last_rest = 0 if paid else 3 * bands.last_rest + 6


@kernel
def _search_round(search: Search, count: int) -> None:
    """Each band in turn, then the round's whole step."""
    point, bands, pairs, direction = search.point, search.bands, search.secants, search.step.direction
    copy(point.x, bands.origin)
    for band in range(count):
        for i in range(len(direction)):
            direction[i] = -pairs.gradient[i] * pairs.diagonal[i] if bands.membership[i] == band else 0.0
        taken = _search_along(search, bands.steps[band])
        bands.steps[band] = taken if taken != 0.0 else 0.25 * bands.steps[band]
    add_scaled(point.x, -1.0, bands.origin, direction)
    _search_along(search, 0.5)


@kernel
def _search_along(search: Search, first: float) -> float:
    begin_samples(search)
    if is_usable(search.step.direction):
        minimize_both_ways(search, first, 0.0, ACCURACY)
    return search.line.best


@kernel
def _assign(search: Search, levels: int) -> None:
    pairs, sizes = search.secants, search.bands.origin
    largest, least = 0.0, math.inf
    for i in range(len(sizes)):
        sizes[i] = abs(pairs.gradient[i]) * math.sqrt(pairs.diagonal[i])
        if sizes[i] > 0.0:
            largest, least = max(largest, sizes[i]), min(least, sizes[i])
    width = max(NARROWEST, min(math.log(largest / least) / levels, WIDEST))
    for i in range(len(sizes)):
        depth = math.log(largest / sizes[i]) / width
        level = int(depth) if depth < levels else levels - 1
        search.bands.membership[i] = 2 * level + (1 if pairs.gradient[i] > 0.0 else 0)
