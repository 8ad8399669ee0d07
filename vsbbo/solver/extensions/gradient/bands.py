"""With many variables a line search costs little beside a gradient, so several follow each gradient step.

Variables whose derivatives have one sign and a like size form a band, and each band gets a step of its own.
"""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.lines.minimum import minimize_both_ways
from vsbbo.solver.extensions.lines.samples import begin_samples
from vsbbo.solver.extensions.stall import own_evals
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.runtime.gate import running
from vsbbo.solver.runtime.vectors import add_scaled, copy, fill, is_usable

# All fitted.
ACCURACY = 0.1  # of a band's line
NARROWEST, WIDEST = 0.1, 0.6  # the range of ln |derivative| in a band; the last takes all that is smaller
FIRST_STEP = 0.6  # along a band, relative to the gradient step
IDLE_SHRINK = 0.25  # of the step of a band that did not move
ROUND_STEP = 0.5  # first trial beyond a round's end, relative to the round's move
FIRST_REST, REST_GROWTH = 6, 3  # gradient steps without bands, after bands that did not pay


@kernel
def search_bands(search: ExtendedSearch, start_f: float) -> None:
    """`start_f` is the value before the gradient step, whose gain per evaluation the bands must match."""
    gate, point, bands, tune = search.gate, search.point, search.bands, search.tune
    n = len(point.x)
    levels = min(int(n / tune.variables_per_band), len(bands.steps) // 2)
    if levels == 0 or bands.rest > 0:
        bands.rest = max(0, bands.rest - 1)
        return
    _assign(search, levels)
    fill(bands.steps, FIRST_STEP * search.line.best * search.secants.initial_scale)
    line_f, first_evals = point.f, own_evals(search)
    while running(gate):
        round_f, round_evals = point.f, own_evals(search)
        _search_round(search, 2 * levels)
        needed = (
            search.tune.band_lead
            * (own_evals(search) - round_evals)
            / n
            * min(start_f - point.f, abs(point.f))
        )
        if own_evals(search) - first_evals >= tune.band_budget * n or not round_f - point.f > needed:
            break
    # Steps along bands spoil the conjugacy of the L-BFGS directions, so they must pay.
    paid = line_f - point.f > (own_evals(search) - first_evals) / n * min(start_f - line_f, abs(line_f))
    bands.rest = bands.last_rest = 0 if paid else REST_GROWTH * bands.last_rest + FIRST_REST


@kernel
def _search_round(search: ExtendedSearch, count: int) -> None:
    """Each band in turn, then the round's whole step."""
    point, bands, pairs, direction = search.point, search.bands, search.secants, search.step.direction
    copy(point.x, bands.origin)
    for band in range(count):
        for i in range(len(direction)):
            direction[i] = -pairs.gradient[i] * pairs.diagonal[i] if bands.membership[i] == band else 0.0
        taken = _search_along(search, bands.steps[band])
        bands.steps[band] = taken if taken != 0.0 else IDLE_SHRINK * bands.steps[band]
    add_scaled(point.x, -1.0, bands.origin, direction)
    _search_along(search, ROUND_STEP)


@kernel
def _search_along(search: ExtendedSearch, first: float) -> float:
    begin_samples(search)
    if is_usable(search.step.direction):
        minimize_both_ways(search, first, 0.0, ACCURACY)
    return search.line.best


@kernel
def _assign(search: ExtendedSearch, levels: int) -> None:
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
