"""A class of like problems, for the study demo-tune."""

import numba
import numpy as np

from vsbbo.benchmark import Problem

ANCHORS, SENSORS, ORIGIN = 3, 6, 30.0


@numba.njit
def misfit(x, anchors, squares):
    """Of the squared distances from each sensor to the anchors and to the sensors before it."""
    total = 0.0
    for i in range(SENSORS):
        for k in range(ANCHORS + i):
            a, b = (
                (anchors[k, 0], anchors[k, 1])
                if k < ANCHORS
                else (x[2 * (k - ANCHORS)], x[2 * (k - ANCHORS) + 1])
            )
            total += ((x[2 * i] - a) ** 2 + (x[2 * i + 1] - b) ** 2 - squares[i, k]) ** 2
    return total


def network(rng):
    """Locate six sensors from their distances, in map coordinates. Gives a function, its args and a start."""
    places = ORIGIN + rng.uniform(0, 1, (ANCHORS + SENSORS, 2))
    squares = ((places[ANCHORS:, None] - places) ** 2).sum(axis=2)
    return misfit, (places[:ANCHORS], squares), (places[ANCHORS:] + rng.normal(0, 0.1, (SENSORS, 2))).ravel()


def problems():
    networks = (network(np.random.default_rng(k)) for k in range(48))
    return [
        Problem(f"network {k}", fun, x0, fbest=0.0, args=args) for k, (fun, args, x0) in enumerate(networks)
    ]
