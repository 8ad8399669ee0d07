"""Objectives that tempt a solver to claim success at a wrong point, with exact or published minima."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen
from scipy.stats import ortho_group

import vsbbo
from vsbbo import Ending, cutest, minimize

seeds = pytest.mark.parametrize("seed", range(5))

T = np.linspace(0, 1, 101)
TIMES = np.linspace(0, 2e-8, 60)
# NIST's Statistical Reference Dataset Misra1a.
PRESSURE = np.array(
    [77.6, 114.9, 141.1, 190.8, 239.9, 289, 332.8, 378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760]
)
VOLUME = np.array(
    [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02, 44.82, 50.76, 55.05, 61.01, 66.4, 75.47, 81.78]
)


def minimax(c):
    return np.abs(c[0] + c[1] * T + c[2] * T**2 - np.exp(2 * T)).max()


def fenced(x):
    return ((x - np.arange(1, 6)) ** 2).sum() if x.sum() <= 1 else math.inf


def in_a_ball(x):
    return ((x - 2) ** 2).sum() if x @ x <= 1 else math.nan


def decay(p):
    with np.errstate(all="ignore"):
        return ((p[0] * np.exp(-TIMES / p[1]) + p[2] - 4 * np.exp(-TIMES / 5e-9) - 0.5) ** 2).sum()


def misra1a(b):
    with np.errstate(all="ignore"):
        return ((b[0] * (1 - np.exp(-b[1] * PRESSURE)) - VOLUME) ** 2).sum()


def peak_at(date):
    def misfit(p):
        days = np.arange(100.0)
        with np.errstate(all="ignore"):
            model = p[0] * np.exp(-(((days + date - p[1]) / p[2]) ** 2))
        return ((model - 50 * np.exp(-(((days - 40) / 10) ** 2))) ** 2).sum()

    return misfit


CASES = {
    "minimax fit": (minimax, [0, 0, 0], None, 0.122368),
    "slanted ridge": (lambda x: max(abs(x[0] + x[1] / 2), abs(x[0] / 2 + x[1] / 3)), [1, 1], None, 0),
    "ridge out of a corner": (lambda x: abs(x[0] - x[1]) - 0.1 * x.sum(), [0, 0], (0, 1), -0.2),
    "kink on a bound": (lambda x: abs(x[0] - x[1]) + abs(x[1] - x[2]) + 0.1 * x[2], [3, 2, 4], (1, 5), 0.1),
    "slanted edge": (fenced, np.zeros(5), None, 39.2),
    "round edge": (in_a_ball, np.zeros(4), None, 9),
    "steps": (lambda x: (int(x[0]) - 12) ** 2 + (x[1] - 0.3) ** 2, [1, 0.5], None, 0),
    "coarse steps": (lambda x: ((x // 100 - [3, -2]) ** 2).sum(), [1, 1], None, 0),
    "plateau": (lambda x: 1e10 if x[0] < 5 else (x[0] - 7) ** 2 + (x[1] - 1) ** 2, [1, 1], None, 0),
    "plateau in two variables": (lambda x: 1e10 if x.min() < 5 else ((x - 7) ** 2).sum(), [1, 1], None, 0),
    "plateau in two of three": (
        lambda x: min(1, ((x[:2] - 3) ** 2).sum()) + (x[2] - 2) ** 2,
        [1, 1, 1],
        None,
        0,
    ),
    **{f"peak at {date:g}": (peak_at(date), [40, date + 45, 15], None, 0) for date in (2.46e6, 1e8, 1.7e9)},
    "logarithm with a floor": (lambda x: np.log(((x - 1) ** 2).sum() + 1e-12), [3, 4], None, math.log(1e-12)),
    "peak in a box": (peak_at(1e8), [40, 1e8 + 45, 15], [(0, 99), (1e8, 1e8 + 100), (0, 99)], 0),
    "saturated rate": (decay, [1, 1e-13, 0.1], None, 0),
    "box wider than the scale": (decay, [1, 2e-9, 0], [(0, 10), (0, 1), (-1, 1)], 0),
    "Misra1a": (misra1a, [500, 1e-4], [(-5e4, 5e4), (-100, 100)], 0.124551),
    "huge box": (rosen, [0, 0], (-1e20, 1e20), 0),
    "saddle": (lambda x: x[0] * x[1] + 0.45 * x @ x + (x**4).sum(), [0, 0], None, -0.00125),
}


@seeds
@pytest.mark.parametrize("name", CASES)
def test_it_is_solved_without_a_budget(name, seed):
    fun, x0, bounds, least = CASES[name]
    result = minimize(fun, x0, bounds=bounds, seed=seed)
    assert (result.fun, result.success) == (pytest.approx(least, abs=1e-6), True)


@pytest.mark.parametrize(
    ("name", "word"), [("minimax fit", "kink"), ("slanted edge", "edge"), ("coarse steps", "flat step")]
)
def test_the_message_says_what_the_minimum_is_like(name, word):
    fun, x0, *_ = CASES[name]
    assert word in minimize(fun, x0, seed=0).message


def test_a_rotated_maximum_of_twenty_squares():
    matrix = ortho_group.rvs(20, random_state=0)
    result = minimize(lambda x: ((matrix @ x) ** 2).max(), np.ones(20), max_evals=20_000, target=1e-8, seed=0)
    assert result.status == Ending.TARGET


@pytest.mark.parametrize("max_evals", [None, 3000])
def test_one_value_everywhere_is_no_success(preset, max_evals):
    result = minimize(lambda x: 3.0, [1, 2], max_evals=max_evals, seed=0, preset=preset)
    assert (result.success, "same value" in result.message) == (False, True)


def test_a_flat_minimum_and_a_variable_without_effect_are_successes():
    result = minimize(lambda x: max(abs(x[0]) - 2, 0), [1, 1], seed=0)
    assert (result.fun, result.success, "x[1]" in result.message) == (0, True, True)


@seeds
@pytest.mark.parametrize("max_evals", [None, 3000])
@pytest.mark.parametrize(
    ("fun", "x0"),
    [
        (lambda x: np.log(abs(x[0])), [1.3]),
        (lambda x: np.log(abs(x[0] - 0.7)) + x[1] ** 2, [2, 1]),
        (lambda x: -1 / np.sqrt((x - 1) @ (x - 1)), [2, 3, 0.4]),
        (lambda x: 1 / (x[0] - 0.3), [-1]),
        (lambda x: np.tan(x[0]) + (x[1] - 1) ** 2, [0, 0]),
        (lambda x: np.log(x[0]), [1]),
    ],
    ids=["logarithm", "beside a bowl", "attraction", "hyperbola", "tangent", "one side"],
)
def test_a_pole_is_no_success(fun, x0, max_evals, seed):
    with np.errstate(all="ignore"):
        assert not minimize(fun, x0, max_evals=max_evals, seed=seed).success


@seeds
@pytest.mark.parametrize(
    ("fun", "x0", "bounds"),
    [
        (lambda x: np.log(x[0]), [1], (0, 5)),
        (lambda x: -1 / x[0], [1], (0, 5)),
        (lambda x: np.log(x[1]) + (x[0] - 2) ** 2 / x[1] ** 2, [1, 3], [(None, None), (0, None)]),
    ],
    ids=["logarithm", "hyperbola", "likelihood"],
)
def test_a_pole_on_a_bound_is_no_success(fun, x0, bounds, seed):
    with np.errstate(all="ignore"):
        assert not minimize(fun, x0, bounds=bounds, seed=seed).success


@seeds
@pytest.mark.parametrize(("name", "constant"), [("minimax fit", 1e6), ("slanted edge", 1e8)])
def test_a_constant_costs_only_its_digits(name, constant, seed):
    fun, x0, _, least = CASES[name]
    assert minimize(lambda x: constant + fun(x), x0, seed=seed).fun - constant < least + 1e-11 * constant


def test_a_jump_is_not_called_a_failure():
    message = minimize(lambda x: x @ x + (0 if x[0] > 1 else 5), [3, 3], seed=0).message
    assert ("jump" in message, "fails" in message) == (True, False)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("tol", [1e-4, 0.01, 0.1, 5])
def test_tol_holds_at_a_kink(tol, seed):
    assert minimize(minimax, [0, 0, 0], tol=tol, seed=seed).fun < 0.122368 + tol


@pytest.mark.parametrize("fun", [lambda x: abs(x[0] - 1) ** 0.5, lambda x: x[0] - 1 if x[0] >= 1 else 5.0])
def test_a_cusp_or_a_jump_is_no_pole(fun):
    result = minimize(fun, [3.3], seed=0)
    assert (result.success, result.x[0]) == (True, pytest.approx(1))


def test_a_kink_in_too_many_variables_is_not_confirmed():
    result = minimize(lambda x: np.abs(x).max(), np.ones(501), seed=0)
    assert (result.success, result.status, "kink" in result.message) == (False, Ending.UNCONFIRMED, True)


@seeds
def test_bennett5_with_and_without_a_budget(seed):
    problem, x0 = cutest.load("BENNETT5LS", shift=False), [-1500, 45, 0.85]
    free = minimize(problem, x0, seed=seed)
    for result in (free, minimize(problem, x0, max_evals=3 * free.nfev, seed=seed)):
        assert result.fun == pytest.approx(5.240474e-4, rel=1e-6)


@pytest.mark.parametrize("name", ["minimax fit", "slanted edge", "Misra1a", "steps", "slow valley"])
def test_a_budget_only_adds_points(name, logged):
    slow = cutest.load("MGH10LS", shift=False)
    fun, x0, bounds, _ = CASES.get(name, (slow, slow.x0, None, 0))
    free, budgeted = logged(fun), logged(fun)
    evals = minimize(free, x0, bounds=bounds, seed=1).nfev
    minimize(budgeted, x0, bounds=bounds, max_evals=3 * evals, seed=1)
    rest = iter(budgeted.points)
    assert all(point in rest for point in map(list, dict.fromkeys(map(tuple, free.points))))


def test_fixed_variables_cost_nothing():
    def padded(x):
        return rosen(x[:4]) + x[4:].sum()

    costs = [
        [
            minimize(fun, x0, bounds=bounds, target=1e-8, seed=seed).nfev
            for fun, x0, bounds in (
                (rosen, np.full(4, 0.1 * seed), None),
                (padded, np.r_[np.full(4, 0.1 * seed), np.zeros(9)], [(None, None)] * 4 + [(0, 0)] * 9),
            )
        ]
        for seed in range(8)
    ]
    plain, fixed = np.median(costs, axis=0)
    assert fixed < 1.2 * plain


def test_tol_sets_the_accuracy_and_the_cost():
    costs = dict.fromkeys((1e-2, 1e-8), 0)  # over the seeds, since tol changes the path of each
    for tol, seed in itertools.product(costs, range(5)):
        result = optimize.minimize(
            rosen, np.zeros(6), method=vsbbo.scipy_method, tol=tol, options={"seed": seed}
        )
        assert result.success and result.fun < tol
        assert result.nfev == minimize(rosen, np.zeros(6), tol=tol, seed=seed).nfev
        costs[tol] += result.nfev
    assert costs[1e-2] < 0.95 * costs[1e-8]


def test_tol_does_not_end_a_run_whose_values_are_all_small():
    result = minimize(lambda x: 1e-12 * rosen(x), [-1.2, 1], tol=1e-6, seed=0)
    assert result.x == pytest.approx([1, 1], abs=0.01)


@pytest.mark.filterwarnings("error")
def test_it_serves_shgo():
    def camel(x):
        return (
            (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + 4 * (x[1] ** 2 - 1) * x[1] ** 2
        )

    result = optimize.shgo(
        camel,
        [(-2, 2), (-1, 1)],
        n=32,
        minimizer_kwargs={"method": vsbbo.scipy_method},
        sampling_method="sobol",
    )
    assert result.fun == pytest.approx(-1.0316284535)
