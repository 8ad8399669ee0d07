"""What the extended solver has seen of the objective."""

from enum import IntEnum


class Finding(IntEnum):
    """Why a descent halts, and what the examination of its end finds."""

    NONE = 0
    GAVE_WAY = 1  # to a restart
    AT_REST = 2
    SMOOTH = 3
    SLOPE = 4  # along a coordinate
    VALLEY = 5  # a descent that only the Hessian shows
    KINK = 6
    POLE = 7
    EDGE = 8  # of a region without values, or with far higher ones
    STEPS = 9
    FLAT = 10  # no two values differ
    NOISE = 11
    JUMP = 12  # how an outcome names an edge if no point failed
    WALL = 13  # a steep rise on one side, as of a penalty


# Kernels store and compare plain numbers.
NONE, GAVE_WAY, AT_REST, SMOOTH, SLOPE, VALLEY, KINK, POLE, EDGE, STEPS, FLAT, NOISE, _, WALL = map(
    int, Finding
)
