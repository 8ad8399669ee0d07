"""The paper's algorithm: a sweep worked out on paper, and trajectories that must never change."""

import hashlib
import tracemalloc

import numpy as np
import pytest

from vsbbo.solver import Ending, Limits, Run, load_preset, solve


def chained_valley(x):
    """Only sums and products, in a fixed order, so its bits are the same on every machine."""
    total = 0.0
    for left, right in zip(x[:-1].tolist(), x[1:].tolist(), strict=True):
        total += 100 * (right - left * left) * (right - left * left) + (1 - left) * (1 - left)
    return total


def test_the_first_coordinate_searches_are_those_of_algorithm_2_9():
    seen = []

    def bowl(x):
        seen.append(x.tolist())
        return (x[0] - 20) ** 2 + (x[1] + 3) ** 2 + x[2] ** 2

    solve(bowl, np.zeros(3), load_preset("paper"), 0, Limits(11))
    assert seen == [
        [0, 0, 0],
        *([t, 0, 0] for t in (1, 4, 16, 64)),  # extrapolated by γE = 4 until it gets worse
        *([16, t, 0] for t in (1, -1, -4, -16)),  # the opposite way
        *([16, -4, t] for t in (1, -1)),  # no gain either way
    ]


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({}, "6629bb912de43223"),
        ({"scaling_sweeps": 2}, "0e01292587cda234"),
        ({"scaling_sweeps": 3, "cumulative_type": 2, "scale_subspace": True}, "2c271a9b5318e1ce"),
    ],
)
def test_the_trajectories_are_pinned(options, digest):
    points = hashlib.sha256()
    for n in (2, 12):
        start = np.array([-1.2, 1.0] * (n // 2))
        run = load_preset("paper", options), 7, Limits(3000)
        solve(lambda x: points.update(x.tobytes()) or chained_valley(x), start, *run)
    assert points.hexdigest()[:16] == digest


@pytest.mark.parametrize("factor", [1e-7, 1e-30])
def test_slopes_below_the_initial_gain_are_not_taken_for_a_minimum(factor):
    limits = Limits(10**5, until_converged=True)
    outcome = solve(
        lambda x: factor * chained_valley(x), np.array([-1.2, 1]), load_preset("paper"), 0, limits
    )
    assert outcome.x == pytest.approx([1, 1], abs=1e-3)


def test_min_gain_ends_the_run():
    options = load_preset("paper", {"scaling_sweeps": 2, "min_gain": 1e-12})
    outcome = solve(chained_valley, np.zeros(2), options, 0, Limits(10**6))
    assert outcome.ending == Ending.MIN_GAIN and outcome.x == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_memory_is_linear_in_n(preset):
    def allocated(n):
        tracemalloc.start()
        try:
            Run(chained_valley, np.zeros(n), load_preset(preset), 0, Limits(10**8))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    allocated(1)  # loads the solver
    assert allocated(20_000) < 125 * 8 * 20_000  # 125 vectors
