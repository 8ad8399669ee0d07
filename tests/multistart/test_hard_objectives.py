"""Loose bounds, noise, plateaus and poles."""

import numpy as np
import pytest

HIMMELBLAU_MINIMA = [(-3.779, -3.283), (-2.805, 3.131), (3.0, 2.0), (3.584, -1.848)]


def places(result, digits=3):
    return sorted(tuple(minimum.x.round(digits).tolist()) for minimum in result.minima)


def with_noise(fun, deviation, seed=0):
    draw = np.random.RandomState(seed).standard_normal
    return lambda x: fun(x) + deviation * draw()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("limit", "x0"), [(1e8, None), (1e20, None), (1e20, (0, 0)), (1e300, (1, 1))])
def test_huge_bounds_hide_no_minimum(multistart, himmelblau, limit, x0, seed):
    result = multistart(himmelblau, [(-limit, limit)] * 2, x0=x0, seed=seed)
    assert (places(result), result.success) == (HIMMELBLAU_MINIMA, True)


def test_a_huge_box_may_be_the_true_scale(multistart, himmelblau):
    result = multistart(lambda x: himmelblau(x / 2e7), [(-1e8, 1e8)] * 2)
    assert np.array(places(result)) / 2e7 == pytest.approx(np.array(HIMMELBLAU_MINIMA), abs=1e-3)


def test_a_start_gives_the_scale_of_a_tiny_variable(multistart):
    def waves(x):
        return np.cos(x[0] / 1e-9) + ((x[0] - 9e-9) / 3e-8) ** 2 + x[1] ** 2

    result = multistart(waves, [(0, 1), (-1, 1)], x0=[2e-9, 0.5], runs=16)
    assert result.x[0] == pytest.approx(3e-9 * np.pi, rel=0.01)


@pytest.mark.parametrize("told", [None, True])
def test_noise_is_averaged_and_each_minimum_listed_once(search_here, himmelblau, told):
    result = search_here(with_noise(himmelblau, 0.3), [(-5, 5)] * 2, max_evals=20_000, noisy=told)
    assert np.array(places(result)) == pytest.approx(np.array(HIMMELBLAU_MINIMA), abs=0.1)
    assert (result.fun, result.noise) == (pytest.approx(0, abs=0.3), pytest.approx(0.3, rel=0.6))
    assert result.fun_lowest < -0.6


@pytest.mark.parametrize("told", [None, True])
@pytest.mark.parametrize(("deviation", "find"), [(0.3, "best"), (30, "best"), (30, "all")])
def test_no_luck_reaches_a_target_below_the_minimum(search_here, himmelblau, deviation, find, told):
    for seed in range(15):
        noisy, terms = with_noise(himmelblau, deviation, seed), {"noisy": told, "find": find, "seed": seed}
        result = search_here(noisy, [(-5, 5)] * 2, max_evals=800, target=-deviation / 3, **terms)
        assert (result.success, result.nfev) == (False, 800)


def test_a_target_well_within_the_noise_of_the_minimum_is_reached(search_here, himmelblau):
    for seed in range(4):
        noisy = with_noise(himmelblau, 0.3, seed)
        result = search_here(noisy, [(-5, 5)] * 2, max_evals=20_000, target=0.05, seed=seed)
        assert result.success
        assert himmelblau(result.x) <= 0.05


def test_a_target_at_the_noisy_minimum_itself_stays_in_doubt(search_here, himmelblau):
    result = search_here(with_noise(himmelblau, 0.3, 1), [(-5, 5)] * 2, max_evals=20_000, target=0, seed=1)
    assert (result.success, result.nfev) == (False, 20_000)
    assert "not surely" in result.message


def test_exact_values_that_were_called_noisy_reach_the_target(search_here, himmelblau):
    result = search_here(himmelblau, [(-5, 5)] * 2, max_evals=1500, target=1e-6, noisy=True)
    assert (result.success, result.nfev < 500) == (True, True)
    assert result.fun == himmelblau(result.x) <= 1e-6


def test_a_noisy_search_resumes_past_its_fresh_draws(multistart, himmelblau, tmp_path):
    terms = {"target": 0.3, "max_evals": 6000, "out": tmp_path / "out"}

    def noisy(x):
        return himmelblau(x) + np.random.default_rng().uniform(-0.1, 0.1)

    first = multistart(noisy, [(-5, 5)] * 2, **terms)
    again = multistart(noisy, [(-5, 5)] * 2, **terms)
    lower = multistart(noisy, [(-5, 5)] * 2, **terms | {"target": -0.2, "max_evals": first.nfev + 200})
    assert (first.success, again.success, again.fun, again.nfev) == (True, True, first.fun, first.nfev)
    assert (lower.success, lower.nfev) == (False, first.nfev + 200)
    smaller = multistart(noisy, [(-5, 5)] * 2, **terms | {"target": -0.2, "max_evals": 100})
    assert (smaller.fun, smaller.noise) == (lower.fun, lower.noise) and smaller.fun > smaller.fun_lowest


def test_under_noise_the_true_value_reaches_the_target(search_here, himmelblau):
    for seed in range(20):
        result = search_here(with_noise(himmelblau, 0.3, seed), [(-5, 5)] * 2, max_evals=6000, target=0.3)
        assert (result.success, himmelblau(result.x) <= 0.3, result.nfev < 1000) == (True, True, True)


def test_noise_on_the_workers_is_found(multistart, himmelblau):
    def noisy(x):
        return himmelblau(x) + np.random.default_rng().uniform(-0.5, 0.5)

    result = multistart(noisy, [(-5, 5)] * 2, max_evals=2000, target=-0.6)
    assert (result.success, result.nfev, result.noise > 0) == (False, 2000, True)


def test_without_noise_the_result_is_the_lowest_value(multistart, himmelblau):
    result = multistart(himmelblau, [(-5, 5)] * 2, runs=4)
    assert (result.noise, result.fun_lowest, result.x_lowest.tolist()) == (0, result.fun, result.x.tolist())


@pytest.mark.parametrize(
    ("fun", "word"), [(lambda x: 1.0, "same value"), (lambda x: np.log(abs(x[0] - 0.3)) + x[1] ** 2, "pole")]
)
def test_neither_a_constant_nor_a_pole_is_a_success(multistart, fun, word):
    result = multistart(fun, [(-1, 1)] * 2, runs=4)
    assert (result.success, word in result.message) == (False, True)


def test_an_exception_at_the_first_point_carries_a_result_too(multistart):
    with pytest.raises(ZeroDivisionError) as caught:
        multistart(lambda x: 1 // 0, [(-1, 1)])
    assert (caught.value.vsbbo_result.nfev, caught.value.vsbbo_result.success) == (0, False)


@pytest.mark.parametrize("integrality", [False, True])
def test_noise_whose_repeats_often_tie_claims_no_target_and_biases_no_value(search_here, integrality):
    results = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        fun = lambda x, rng=rng: x @ x + 2.0 * rng.integers(2) - 1  # noqa: E731
        terms = {"integrality": integrality, "runs": 4, "max_evals": 300, "seed": seed}
        results.append(search_here(fun, [(-5, 5)] * 2, target=-0.5, **terms))
    assert sum(result.success for result in results) <= 1
    assert np.mean([result.fun - result.x @ result.x for result in results]) == pytest.approx(0, abs=0.2)


def test_noise_that_shows_only_in_the_last_repeat_gives_fun_its_value(search_here, himmelblau):
    calls = []

    def fun(x):
        calls.append(x.tolist())
        return himmelblau(x) + (len(calls) == 60)

    result = search_here(fun, [(-5, 5)] * 2, max_evals=60, seed=0)
    assert result.x.tolist() == calls[-1] and result.fun == himmelblau(result.x) + 1 and result.noise > 0


def test_noise_that_shows_only_near_the_minimum_is_found(search_here):
    rng = np.random.default_rng(0)
    result = search_here(lambda x: x @ x + (x @ x < 0.1) * rng.normal(0, 0.01), [(-5, 7)] * 2, max_evals=3000)
    assert result.noise > 0 and result.fun == pytest.approx(result.x @ result.x, abs=0.005)


def test_failures_by_chance_make_no_edge_and_hide_no_point(search_here):
    rng = np.random.default_rng(0)

    def flaky(x):
        return np.nan if rng.random() < 0.25 else (x[0] - 1) ** 2 + (x[1] + 2) ** 2

    assert not any(each.edge for each in search_here(flaky, [(-5, 5)] * 2, runs=4, max_evals=3000).minima)
    for seed in range(8):
        assert search_here(flaky, [(-5, 5)] * 2, integrality=True, runs=4, seed=seed).fun == 0


def test_closing_draws_that_all_fail_leave_no_success(search_here):
    noisy, calls = with_noise(lambda x: x @ x, 1.0), iter(range(2000))
    result = search_here(lambda x: noisy(x) if next(calls) < 1910 else np.nan, [(-2, 2)] * 2, max_evals=2000)
    assert not result.success and "may be too low" in result.message
