"""What the repeats in a log say of a noisy objective, where the solver that made them cannot be replayed."""

import math
import statistics
from collections import defaultdict

from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import digest_of
from vsbbo.native.struct import Vector
from vsbbo.solver.noise_test import differ
from vsbbo.solver.outcome import Answer

_MARGIN = 3.0  # in standard errors
_BEYOND_LUCK = 10.0  # in standard deviations: a value so far below a mean is that of a better point


def estimate_in(log: Log, count: int) -> Answer | None:
    """The point whose mean is most surely low, among the first evaluations. None if they show no noise."""
    values: defaultdict[int, list[float]] = defaultdict(list)
    # Without the other points, the best is the only choice.
    points: dict[int, Vector] = {digest_of(log.best.x): log.best.x}
    for digest, each in zip(log.digests, log.evaluations[:count], strict=False):
        if each.f < math.inf:
            values[digest].append(each.f)
            if log.keeps_points:
                points[digest] = each.x
    varied = [own for own in values.values() if differ(min(own), max(own))]
    if not varied:
        return None
    noise = statistics.median(map(statistics.stdev, varied))

    def highest_mean(digest: int) -> float:
        half = values[digest][::2]
        margin = _MARGIN if len(values[digest]) > 1 else _BEYOND_LUCK
        return statistics.fmean(half) + margin * noise / math.sqrt(len(half))

    # One half of a point's values picks it, so that the other half is a fair sample.
    best = min((digest for digest in values if digest in points), key=highest_mean, default=None)
    if best is None:
        return None
    fair = values[best][1::2] or values[best]
    return Answer(points[best], statistics.fmean(fair), noise, noise / math.sqrt(len(fair)))
