"""The probes that Theorem 2.10 assumes, so that it applies whatever the other parts do."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.paper.directions import random_direction
from vsbbo.solver.paper.line_search import begin_line, move_to_best, probe, update_lipschitz


@kernel
def finds_large_gain(search: Context) -> bool:
    """Try random directions of length δ both ways, against the gain Δ."""
    point, gain = search.point, search.step.gain
    search.line.coordinate = -1
    for _ in range(search.tune.confirming_directions):
        start_f = point.f
        random_direction(search)
        begin_line(search.line, start_f)
        ahead_f = probe(search, 1.0)
        if not start_f - ahead_f > gain:
            update_lipschitz(search, 1.0, ahead_f + probe(search, -1.0) - 2.0 * start_f)
        move_to_best(search)
        if start_f - point.f > gain:
            return True
    return False
