"""The default solver spends little on variables at their bounds, and still finds the minimum."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from vsbbo import minimize
from vsbbo.solver import Ending, Limits, load_preset, solve

LOCAL = Limits(10**5, until_converged=True)


def points_of(function, start, box, limits=LOCAL, **options):
    seen, preset = [], load_preset("default", options)
    solve(lambda x: seen.append(x) or function(x), start, preset, 0, limits, box)
    return np.array(seen)


def test_variables_that_are_pressed_against_a_bound_are_seldom_tried():
    n = 40
    start, lower = np.r_[np.full(n, -0.5), np.ones(n)], np.r_[np.full(n, -np.inf), np.ones(n)]
    box, limits = (lower, np.full(2 * n, np.inf)), Limits(2000)
    points = points_of(lambda x: rosen(x[:n]) + x[n:].sum(), start, box, limits, restarts=False)
    tries = np.any(points[:, n:] != 1, axis=1).sum()
    assert 2 * n <= tries < len(points) / 4  # though they are half of the variables


@pytest.mark.parametrize("seed", range(20))
def test_a_variable_leaves_its_bound_once_the_slope_turns(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 40)
    matrix = rng.normal(size=(2 * n, n)) + 2 * rng.normal(size=(2 * n, 1))  # so the variables are coupled
    data, box = matrix @ rng.uniform(-0.5, 1.5, n) + rng.normal(size=2 * n), (np.zeros(n), np.ones(n))
    reference = lsq_linear(matrix, data, box, method="bvls", tol=1e-14)
    corner, preset = rng.integers(0, 2, n).astype(float), load_preset("default")
    outcome = solve(lambda x: np.sum((matrix @ x - data) ** 2) / 2, corner, preset, seed, LOCAL, box)
    assert outcome.ending == Ending.CONVERGED
    assert outcome.f == pytest.approx(reference.cost, rel=1e-9)


@pytest.mark.parametrize("seed", [43, 46, *range(10)])
def test_a_loose_tolerance_does_not_end_on_a_bound_that_the_slope_leads_away_from(seed):
    rng, n = np.random.default_rng(seed), 8
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    matrix = 1e3 * (axes * np.logspace(0, -3, n)) @ axes.T
    data = matrix @ rng.uniform(-0.5, 1.5, n)
    reference = lsq_linear(matrix, data, (0, np.inf), method="bvls", tol=1e-15)
    result = minimize(
        lambda x: np.sum((matrix @ x - data) ** 2) / 2, np.zeros(n), bounds=(0, None), tol=1e-3, seed=0
    )
    assert result.success and result.fun == pytest.approx(reference.cost, abs=1e-2)


@pytest.mark.parametrize("seed", range(5))
def test_a_quadratic_has_no_kink_where_many_bounds_meet(seed):
    rng, n = np.random.default_rng(seed), 100
    matrix, slopes = rng.normal(size=(n, n)), rng.normal(size=n)
    result = minimize(lambda x: x @ matrix @ x + slopes @ x, np.full(n, 0.5), bounds=(0, 1), seed=0)
    assert result.success and "kink" not in result.message and result.nfev < 50 * n


def test_a_tiny_variable_keeps_its_unit_in_an_ordinary_box():
    result = minimize(lambda x: rosen([1e19 * x[0], x[1]]), [5e-20, 0.5], bounds=[(-1, 1), (-5, 5)], seed=0)
    assert result.x == pytest.approx([1e-19, 1], rel=1e-6, abs=0)


def test_the_value_of_a_fixed_variable_does_not_change_the_steps():
    def path(value):
        box = np.r_[value, np.full(3, -9.0)], np.r_[value, np.full(3, 9.0)]
        return points_of(lambda x: rosen(x[1:]), np.r_[value, 0, 0.5, 2], box, Limits(8))[:, 1:]

    assert path(1e-9) == pytest.approx(path(1e6))


def test_a_fixed_first_variable_does_not_pass_for_noise():
    start, is_free = np.ones(9), np.arange(9) > 0
    box = np.where(is_free, -9.0, 1.0), np.where(is_free, 9.0, 1.0)
    points = points_of(lambda x: x @ x, start, box, Limits(7))
    assert np.array_equal(points[1:] != start, np.eye(9, dtype=bool)[1:7])  # one difference each
