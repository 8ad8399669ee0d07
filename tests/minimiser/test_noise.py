"""Objectives whose value at one point varies."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import Ending, InputError, Optimizer, minimize
from vsbbo.errors import InertOptionWarning

seeds = pytest.mark.parametrize("seed", range(5))


def bowl(x):
    return ((x - 1) ** 2).sum()


def lopsided(x):
    """Nearly linear far from its minimum of 0 at 1, with unlike slopes on the two sides."""
    return 2 * (np.logaddexp(0, x) - np.logaddexp(0, 1) - (x - 1) / (1 + np.exp(-1))).sum()


def noisy(fun, seed, additive=0.0, relative=0.0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) * (1 + relative * rng.normal()) + additive * rng.normal()


@seeds
def test_rosenbrocks_valley_is_followed_below_the_noise(seed):
    result = minimize(noisy(rosen, seed, 0.01), [-1.2, 1], seed=seed)
    assert (rosen(result.x) < 0.01, result.success) == (True, True)


@seeds
@pytest.mark.parametrize("told", [None, True])
def test_the_result_is_the_mean_and_not_the_luckiest_draw(seed, told, logged):
    fun = logged(noisy(bowl, seed, 1.0))
    result = minimize(fun, [4, 4], max_evals=3000, seed=seed, noisy=told)
    assert result.fun == pytest.approx(bowl(result.x), abs=0.25)
    assert result.noise == pytest.approx(1, rel=0.2)
    assert bowl(result.x) < 0.01
    assert result.fun_lowest == min(fun.values) < -2
    assert result.x_lowest.tolist() == fun.points[np.argmin(fun.values)]


@pytest.mark.parametrize(
    "fun",
    [bowl, lopsided],
    ids=["square", "lopsided"],
)
def test_the_true_value_keeps_falling(fun):
    gaps = [
        np.median([fun(minimize(noisy(fun, k, 0.1), [2, 2], max_evals=budget, seed=k).x) for k in range(21)])
        for budget in (300, 3000, 30_000)
    ]
    assert gaps[2] < gaps[1] / 2 < gaps[0] / 4


@seeds
@pytest.mark.parametrize("n", [2, 8])
def test_relative_noise_vanishes_with_the_value(seed, n):
    weights = np.geomspace(1, 30, n)
    result = minimize(noisy(lambda x: weights @ (x - 1) ** 2, seed, relative=0.1), np.zeros(n), seed=seed)
    assert (bowl(result.x) < 1e-8, result.success) == (True, True)


@seeds
def test_a_noisy_minimum_on_a_bound(seed):
    def coupled(x):
        return bowl(x) + (x[0] - x[1]) ** 2

    result = minimize(
        noisy(coupled, seed, 0.1), [-2, 3], bounds=[(-3, 0), (-3, 4)], max_evals=2000, seed=seed
    )
    assert result.x == pytest.approx([0, 0.5], abs=0.05)


@seeds
def test_a_tiny_start_is_no_tiny_unit(seed):
    assert bowl(minimize(noisy(bowl, seed, 0.1), [1e-6, 1e-6], max_evals=1000, seed=seed).x) < 0.01


@seeds
def test_noise_alone_is_no_success(seed):
    assert not minimize(noisy(lambda x: 5.0, seed, 1.0), [1, 2], seed=seed).success


@seeds
def test_a_lucky_draw_does_not_reach_the_target(seed):
    missed = minimize(noisy(bowl, seed, 1.0), [4, 4], max_evals=2000, target=-1, seed=seed, noisy=True)
    assert (missed.status, missed.fun_lowest < -1) == (Ending.MAX_EVALS, True)
    reached = minimize(noisy(bowl, seed, 0.1), [4, 4], max_evals=2000, target=0.5, seed=seed, noisy=True)
    assert (reached.status, bowl(reached.x) < 0.6) == (Ending.TARGET, True)


@pytest.mark.parametrize("told", [None, True, False])
def test_without_noise_the_result_is_the_best_point(told):
    result = minimize(rosen, [-1.2, 1], seed=0, noisy=told)
    assert (result.success, result.noise, result.fun) == (True, 0, rosen(result.x))
    assert result.fun == pytest.approx(result.fun_lowest, abs=1e-15)


def test_told_that_there_is_no_noise_it_repeats_no_point(logged):
    fun = logged(noisy(bowl, 0, 0.1))
    result = minimize(fun, [4, 4], max_evals=300, seed=0, noisy=False)
    assert (len(set(map(tuple, fun.points))), result.noise) == (300, 0)
    fun.assert_is_best(result)


def test_a_pickle_keeps_the_estimate():
    terms = {"seed": 0, "noisy": True, "max_evals": 400}
    straight = minimize(noisy(bowl, 0, 0.1), [4, 4], **terms)
    fun, optimizer = noisy(bowl, 0, 0.1), Optimizer([4, 4], **terms)
    for count in range(400):
        optimizer = pickle.loads(pickle.dumps(optimizer)) if count in (150, 395) else optimizer
        optimizer.tell(x := optimizer.ask(), fun(x))
    assert (optimizer.result.x.tolist(), optimizer.result.fun) == (straight.x.tolist(), straight.fun)


@pytest.mark.parametrize("terms", [{}, {"batch": 4}, {"integrality": [True, False]}], ids=str)
def test_a_journal_goes_on_past_the_fresh_values_of_a_smaller_budget(tmp_path, logged, terms):
    fun, terms = logged(noisy(bowl, 0, 0.1)), terms | {"seed": 0, "verify": False}
    budgets, path = (15, 150, 152, 400, 400), tmp_path / "run.jsonl"
    *grown, again = (minimize(fun, [4, 4], max_evals=each, journal=path, **terms) for each in budgets)
    assert [result.nfev for result in grown] == [15, 150, 152, 400] and len(fun.values) == 400
    assert (again.x.tolist(), again.fun) == (grown[-1].x.tolist(), grown[-1].fun)
    assert again.fun == pytest.approx(np.mean(fun.values[-20:])) and bowl(again.x) < 0.01
    stored = path.read_text()
    for budget in (12, 200):  # A smaller one gets fresh values too, off the record.
        del fun.values[:]
        smaller = minimize(fun, [4, 4], max_evals=budget, journal=path, **terms)
        assert smaller.nfev == budget and smaller.fun == pytest.approx(np.mean(fun.values))
    assert path.read_text() == stored and stored.count("solver_version") == 1


@pytest.mark.parametrize("max_evals", [4, 25])
@pytest.mark.parametrize("terms", [{}, {"batch": 8}, {"integrality": [True, False]}], ids=str)
def test_a_short_run_gives_a_fresh_value_even_if_most_repeats_tie(logged, terms, max_evals):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        fun = logged(lambda x, rng=rng: bowl(x) - 3 * (rng.random() < 0.1))
        result = minimize(fun, [4, 4], max_evals=max_evals, seed=seed, **terms)
        assert result.nfev == max_evals and fun.points[-1] == result.x.tolist()
        assert result.fun in (pytest.approx(fun.values[-1]), pytest.approx(np.mean(fun.values[-2:])))


def test_bad_or_idle_use():
    with pytest.raises(InputError, match="noisy must be true, false"):
        minimize(bowl, [0], noisy=0.1)
    with pytest.warns(InertOptionWarning, match="noisy has no effect"):
        minimize(bowl, [0], noisy=True, preset="paper", max_evals=3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spread", [1e-8, 1e-4, 1e-2])
def test_the_estimate_follows_a_failing_edge_and_stays_within_it(spread, seed):
    rng = np.random.default_rng(seed)
    result = minimize(
        lambda x: x @ x + spread * rng.normal() if x.sum() >= 3 else np.nan, [3, 4, 5], seed=seed
    )
    assert result.x.sum() >= 3
    assert result.x @ result.x < 3 + 5 * spread


@pytest.mark.parametrize("seed", range(4))
def test_steps_are_crossed_under_noise(seed):
    rng = np.random.default_rng(seed)
    result = minimize(
        lambda x: (int(x[0]) - 12) ** 2 + (x[1] - 0.3) ** 2 + 0.01 * rng.normal(), [1, 0.5], seed=seed
    )
    assert result.x == pytest.approx([12.5, 0.3], abs=0.5)


@pytest.mark.parametrize("seed", range(20))
def test_a_rare_low_draw_is_not_taken_for_the_minimum(seed):
    rng = np.random.default_rng(seed)
    result = minimize(lambda x: np.sum((x - 1) ** 2) - (rng.random() < 0.05), [4, 4, 4], seed=seed)
    assert result.success == (result.status == Ending.CONVERGED)
    assert bowl(result.x) < (1 if result.success else 2) * math.sqrt(0.05 * 0.95)  # standard deviations


@pytest.mark.parametrize("spread", [0.3, 3, 30])
def test_no_forecast_below_every_value_is_reported(spread, logged):
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    def check(intermediate_result):
        assert intermediate_result.fun >= min(fun.values)

    for seed in range(20):
        fun = logged(noisy(himmelblau, seed, spread))
        minimize(
            fun, [0, 0], max_evals=300, noisy=True, seed=seed, options={"first_step": 0.05}, callback=check
        )
