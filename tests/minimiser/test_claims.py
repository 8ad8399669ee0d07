"""What a result claims under noise, beside chance failures and on a lattice, against the true means."""

import itertools
import math
import time

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import Ending, minimize

# Each has the mean 0 and the standard deviation 1.
NOISES = {
    "normal": lambda rng: rng.normal(),
    "skewed": lambda rng: rng.exponential() - 1,
    "two values": lambda rng: 2.0 * rng.integers(2) - 1,
}
WAYS = {
    "serial": {},
    "on a bound": {"bounds": [(1, 10), (-10, 10)]},
    "rounds": {"batch": 4, "bounds": [(1, 10), (-10, 10)]},
    "mixed": {"bounds": (-10, 10), "integrality": [True, False]},
    "integers": {"bounds": (-10, 10), "integrality": True},
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def bowl(x):
    return 1 + (x[0] - 1) ** 2 + (x[1] - 1) ** 2


def noisy_runs(noise, seeds, **terms):
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        yield minimize(lambda x, rng=rng: bowl(x) + noise(rng), [4, 4], seed=seed, **terms)


@each_way
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_a_target_below_every_mean_is_not_claimed(way, noise):
    results = [*noisy_runs(noise, 30, target=0.7, max_evals=200, **way)]
    assert sum(result.status == Ending.TARGET for result in results) <= 1
    assert sum(result.fun_lowest < 0.7 for result in results) > 25


@each_way
def test_a_target_above_the_least_mean_is_reached(way):
    for result in noisy_runs(NOISES["normal"], 10, target=2.5, **way):
        assert (result.status, bowl(result.x) <= 2.5, result.fun <= 2.5) == (Ending.TARGET, True, True)


def test_a_value_that_was_never_repeated_claims_no_target():
    result = minimize(bowl, [1, 1], target=2, max_evals=1)
    assert not result.success and "by chance" in result.message
    assert minimize(bowl, [1, 1], target=2, max_evals=2).success


def test_noise_that_vanishes_lets_a_target_of_zero_be_reached():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: rng.poisson(max(0, 10 * bowl(x) - 20)), [4, 4], target=0, seed=0)
    assert (result.status, result.fun, bowl(result.x) < 2.01) == (Ending.TARGET, 0, True)


@each_way
@pytest.mark.parametrize(("max_evals", "seeds"), [(12, 150), (60, 60), (None, 10)])
def test_fun_is_the_mean_of_fresh_values_at_x(way, max_evals, seeds):
    results = [*noisy_runs(NOISES["normal"], seeds, max_evals=max_evals, keep=True, **way)]
    assert np.mean([result.fun - bowl(result.x) for result in results]) == pytest.approx(0, abs=0.25)
    for result in results:
        assert result.evaluations[-1].tolist()[:2] == tuple(result.x) and result.noise > 0
        assert result.nfev == (max_evals or result.nfev)


def test_a_time_limit_leaves_room_for_fresh_values():
    rng = np.random.default_rng(0)

    def slow(x):
        time.sleep(0.0005)
        return bowl(x) + rng.normal()

    result = minimize(slow, [4, 4], max_time=2, seed=0, keep=True)
    assert result.status == Ending.MAX_TIME
    assert result.fun == pytest.approx(bowl(result.x), abs=2)


@each_way
def test_a_success_knows_of_noise_whose_repeats_often_tie(way):
    results = [*noisy_runs(NOISES["two values"], 12, **way)]
    assert sum(result.success for result in results) > 9
    assert sum(result.noise == pytest.approx(1, rel=0.3) and bowl(result.x) < 2 for result in results) >= 11


def test_a_few_noisy_evaluations_move_every_kind_of_variable():
    variables = {"a": [-3, 3], "k": {"low": 2, "high": 50, "integer": True}, "kind": {"choices": list("pqr")}}

    def mean(p):
        return 0.2 * (p["a"] - 2) ** 2 + ((p["k"] - 12) / 25) ** 2 + 0.4 * (p["kind"] != "q")

    def gap(seed):
        rng = np.random.default_rng(seed)
        fun = lambda p: mean(p) + rng.normal(0, 0.03)  # noqa: E731
        return mean(minimize(fun, variables=variables, max_evals=40, seed=seed).params)

    assert np.median([*map(gap, range(15))]) < 0.015


@pytest.mark.parametrize("batch", [1, 6])
@pytest.mark.parametrize("seed", range(3))
def test_under_noise_a_real_variable_follows_an_integer(seed, batch):
    def mean(x):
        return 30 * (x[0] - x[1]) ** 2 + 2 * (x[1] - 1) ** 2

    rng, terms = np.random.default_rng(seed), {"bounds": (-10, 10), "integrality": [True, False]}
    result = minimize(lambda x: mean(x) + rng.normal(), [6, 6], seed=seed, batch=batch, **terms)
    assert result.success and mean(result.x) < 1


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("chance", [0.05, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_failures_by_chance_are_no_region(seed, chance, batch):
    rng = np.random.default_rng(seed)
    result = minimize(
        lambda x: math.nan if rng.random() < chance else rosen(x), [0, 0, 0], seed=seed, batch=batch
    )
    assert result.success and result.fun < 1e-9 and "region" not in result.message


def test_a_failing_region_is_still_named_beside_chance_failures():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: x @ x if x.sum() > 2 and rng.random() > 0.05 else math.nan, [3, 4], seed=0)
    assert result.fun == pytest.approx(2, abs=1e-5) and "region" in result.message


@pytest.mark.parametrize("max_evals", [None, 300])
@pytest.mark.parametrize("failures", [1, 2])
def test_a_best_point_that_fails_by_chance_is_tried_again(failures, max_evals):
    tries = iter([math.nan] * failures)

    def fun(x):
        return next(tries, 0) if x.tolist() == [7, 21] else (x[0] - 7) ** 2 + (x[1] - 21) ** 2

    result = minimize(fun, bounds=[(0, 30)] * 2, integrality=True, max_evals=max_evals, seed=0)
    assert (result.x.tolist(), result.success) == ([7, 21], True)


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("reals", [0, 1])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("steps", [(1, 1), (3, -2), (1, -1, 1)], ids=str)
def test_a_valley_across_the_integers_is_followed_before_a_success(steps, power, reals, batch):
    n, centre = len(steps), np.array([437, 400, 613][: len(steps)])

    def fun(x):
        along = (x - centre) / steps
        return np.sum(abs(30 * np.diff(along)) ** power) + abs(along.sum() / 10) ** power

    result = minimize(fun, bounds=[(1, 1000)] * n, integrality=np.arange(n) >= reals, seed=0, batch=batch)
    assert result.fun < 1e-6 or (reals and power == 1 and not result.success)


@pytest.mark.parametrize(("n", "batch"), [(2, 4), (5, 7), (6, 8)])
def test_a_start_that_fails_once_in_its_round_is_no_minimum(n, batch):
    calls = itertools.count()
    result = minimize(
        lambda x: (x - 1) @ (x - 1) if next(calls) else math.nan, np.full(n, 4), batch=batch, seed=0
    )
    assert result.success and result.fun < 1e-10


@pytest.mark.parametrize(
    "terms", [{"integrality": True, "bounds": (-9, 9)}, {"batch": 8, "noisy": True}], ids=str
)
@pytest.mark.parametrize("max_evals", [None, 300])
def test_an_objective_that_stops_working_has_no_success(terms, max_evals):
    for last in range(2, 16):
        calls, rng = itertools.count(), np.random.default_rng(last)

        def fun(x, calls=calls, last=last, rng=rng):
            return bowl(x) + ("noisy" in terms) * rng.normal() if next(calls) < last else math.nan

        assert not minimize(fun, [7, 8], max_evals=max_evals, seed=0, **terms).success


def test_a_tie_at_the_start_confirms_no_other_point():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        fun = lambda x, rng=rng: bowl(x) + (bowl(x) < 2) * rng.normal()  # noqa: E731
        assert not minimize(fun, [4, 4], bounds=(-5, 5), batch=8, target=0.5, max_evals=20, seed=seed).success


def test_a_rare_event_that_has_not_come_yet_reaches_no_target():
    def claims(seed):
        rng = np.random.default_rng(seed)
        terms = {"target": 0.02, "max_evals": 300, "seed": seed}
        return minimize(lambda x: float(rng.random() < 0.1), [4, 4], **terms).status == Ending.TARGET

    assert not any(map(claims, range(40)))


@pytest.mark.parametrize("batch", [1, 8])
def test_tol_under_slight_noise_does_not_end_in_a_narrow_valley(batch):
    design = 100 * np.vander(np.linspace(0, 1, 30), 8)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        data = design @ rng.uniform(-0.9, 0.9, 8)

        def misfit(x, data=data):
            return np.sum((design @ x - data) ** 2)

        fun = lambda x, rng=rng, misfit=misfit: misfit(x) + rng.normal(0, 1e-3)  # noqa: E731
        result = minimize(fun, np.zeros(8), bounds=(-1, 1), tol=0.01, seed=seed, batch=batch)
        assert misfit(result.x) < 0.1 or not result.success


def test_a_real_variable_follows_an_integer_along_a_steep_penalty():
    def cost(x):
        return x[0] + 1.3 * x[1] + 1e6 * max(0, 2000 - x[0] * x[1])

    result = minimize(cost, [90, 90], bounds=(1, 100), integrality=[True, False], seed=0)
    assert result.fun == pytest.approx(min(k + 1.3 * 2000 / k for k in range(20, 101))) and result.success
