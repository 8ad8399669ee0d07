"""Objectives as people write them."""

import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import Ending, minimize

not_finite = pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf])


def sphere(x):
    return float(np.sum((x - 1.5) ** 2))


@not_finite
@pytest.mark.parametrize("x0", [[1.2, 1.9], [-3, -3]], ids=["beside", "at the start"])
def test_a_region_without_values(preset, logged, hole, x0):
    fun = logged(lambda x: sphere(x) if x.min() > 1 else hole)
    result = minimize(fun, x0, seed=0, preset=preset)
    assert result.success
    assert result.x == pytest.approx([1.5, 1.5], abs=1e-5)
    fun.assert_is_best(result)


@not_finite
@pytest.mark.parametrize("budget", [{}, {"max_evals": 5}, {"max_evals": 10**5, "target": 1e300}])
def test_no_value_anywhere_is_no_success(preset, hole, budget):
    result = minimize(lambda x: hole, [1, 2], preset=preset, **budget)
    assert (result.success, result.status, result.fun) == (False, Ending.NO_FINITE_VALUE, np.inf)
    assert (result.x.tolist(), len(result.history)) == ([1, 2], 0)


def test_a_function_may_keep_or_change_its_argument(preset, logged):
    kept, clean = [], logged()

    def spoil(x):
        value = clean.fun(x)
        kept.append(x)
        x += 1
        return value

    expected = minimize(clean, [0, 0], max_evals=300, seed=0, preset=preset)
    result = minimize(spoil, [0, 0], max_evals=300, seed=0, preset=preset)
    assert np.array_equal(kept, np.add(clean.points, 1))
    assert np.array_equal(result.x, expected.x)


@pytest.mark.parametrize(
    "x0",
    [
        [1, 3],
        (1.0, 3),
        range(1, 4, 2),
        np.array([1, 3], np.uint8),
        np.array([1, 3], np.float32),
        np.broadcast_to(np.array([1.0, 3.0]), 2),  # read-only
        np.array([3.0, 2.0, 1.0])[::-2],
        [Fraction(1), Fraction(3)],
    ],
)
def test_forms_of_start(x0):
    result = minimize(sphere, x0, max_evals=60, seed=0)
    assert (
        result.history.tolist() == minimize(sphere, np.array([1.0, 3]), max_evals=60, seed=0).history.tolist()
    )
    assert list(x0) == [1, 3]
    assert result.x.dtype == np.float64


@pytest.mark.parametrize(
    "wrap", [np.float64, np.float32, np.longdouble, np.int64, int, Fraction, np.array, np.atleast_2d]
)
def test_forms_of_value(wrap, tmp_path):
    for journal in (None, tmp_path / "run.jsonl"):
        result = minimize(
            lambda x: wrap(float(abs(x[0] // 1)) + 2), [4], max_evals=99, seed=0, journal=journal
        )
        assert (type(result.fun), result.fun) == (float, 2)


@pytest.mark.parametrize(
    ("value", "cause"),
    [(None, "return statement"), ("1.5", "str"), (np.ones(2), "shape"), (1j, "complex"), ((1, [2]), "tuple")],
)
def test_other_values_are_refused(value, cause):
    with pytest.raises(TypeError, match=f"one real number.*{cause}"):
        minimize(lambda x: value, [1, 2])


@pytest.mark.parametrize("max_evals", [1, 2, 7, 49])
def test_a_budget_smaller_than_n(preset, logged, max_evals):
    fun = logged(sphere)
    result = minimize(fun, np.zeros(50), max_evals=max_evals, preset=preset)
    assert (result.nfev, result.success) == (max_evals, False)
    fun.assert_is_best(result)


@pytest.mark.parametrize("x0", [0, 0.0, [0], np.array(0.0)])
def test_one_variable(preset, x0):
    result = minimize(lambda x: np.cosh(x - 2.7), x0, seed=0, preset=preset)
    assert result.success
    assert result.x == pytest.approx(np.array([2.7]), abs=1e-6)


@pytest.mark.parametrize(
    "fun",
    [np.sum, lambda x: -(x @ x), lambda x: x[0] ** 3 + x[1] ** 2, lambda x: x[1] ** 2 - np.exp(x[0])],
    ids=["plane", "cap", "cubic", "exponential"],
)
@pytest.mark.parametrize("max_evals", [None, 20_000])
def test_a_function_unbounded_below(preset, logged, fun, max_evals):
    fun = logged(fun)
    with np.errstate(all="ignore"):
        result = minimize(fun, [-1, 2], max_evals=max_evals, seed=0, preset=preset)
    assert (result.success, result.status) == (False, Ending.UNBOUNDED)
    assert np.isfinite(fun.points).all()
    fun.assert_is_best(result)


@pytest.mark.parametrize(
    "fun",
    [lambda x: (x[0] - x[1]) ** 2 - x[0] - x[1], lambda x: np.float32(x[1] ** 2 - np.exp(x[0]))],
    ids=["slanted trough", "single precision"],
)
def test_a_slope_that_ends_only_with_the_digits_is_no_success(preset, fun):
    with np.errstate(all="ignore"):
        result = minimize(fun, [1, 2], seed=0, preset=preset)
    assert (result.success, result.status) == (False, Ending.UNBOUNDED)


def test_a_far_minimum_is_no_endless_slope(preset):
    on_a_bound = minimize(np.sum, [1], bounds=(-1e20, None), seed=0, preset=preset)
    assert (on_a_bound.success, on_a_bound.fun) == (True, -1e20)
    for fun, x0 in ((lambda x: (x - 1e12) ** 2, 1), (lambda x: x * (x - 2e12), 1e9)):
        result = minimize(fun, x0, seed=0, preset=preset)
        assert (result.success, result.x[0]) == (True, pytest.approx(1e12))


def test_calls_from_threads(preset):
    def run(seed):
        return minimize(rosen, np.zeros(4), max_evals=1000, seed=seed, preset=preset).history.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(8))) == list(map(run, range(8)))


def test_a_call_inside_an_objective(preset):
    def outer(x):
        return minimize(lambda y: (y - x) ** 2 + (y - 3) ** 2, 0, seed=0, preset=preset).fun

    assert minimize(outer, 0.4, target=1e-9, seed=0, preset=preset).x == pytest.approx([3], abs=1e-4)


@dataclass(frozen=True)
class FrozenError(Exception):
    code: int


@pytest.mark.parametrize("error", [KeyError("k"), StopIteration(), SystemExit(3), FrozenError(1)], ids=repr)
def test_an_exception_keeps_its_type_its_traceback_and_the_best_point(preset, logged, error):
    fun = logged(fail_at=40, error=error)
    with pytest.raises(type(error)) as caught:
        minimize(fun, [-1.2, 1], preset=preset)
    assert caught.value is error
    assert traceback.extract_tb(caught.tb)[-1].line == "raise self.error"
    assert (error.vsbbo_result.status, error.vsbbo_result.success) == (Ending.RAISED, False)
    fun.assert_is_best(error.vsbbo_result)


def test_ctrl_c_says_where_the_best_point_is(preset, logged):
    fun = logged(fail_at=40)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fun, [-1.2, 1], preset=preset)
    assert caught.value.vsbbo_result.status == Ending.INTERRUPTED
    fun.assert_is_best(caught.value.vsbbo_result)
    assert "vsbbo_result.x" in caught.value.__notes__[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_result_has_the_lowest_point_of_a_noisy_function(preset, logged, seed):
    generator = np.random.default_rng(seed)
    fun = logged(lambda x: sphere(x) + generator.normal(0, 0.1) if generator.random() < 0.9 else np.nan)
    result = minimize(fun, np.zeros(1 + seed), max_evals=200 * (1 + seed), seed=seed, preset=preset)
    assert preset == "paper" or sphere(result.x) < 0.05
    result.update(x=result.x_lowest, fun=result.fun_lowest)
    fun.assert_is_best(result)
