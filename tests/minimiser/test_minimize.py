import functools
import pickle
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, lsq_linear, rosen

import vsbbo
from vsbbo import Ending, InputError, minimize
from vsbbo.box import parse_bounds

INF = np.inf


def sphere(x):
    return float(np.sum((x - 0.3) ** 2))


def test_without_a_budget_it_ends_at_the_minimum(preset, logged):
    fun = logged()
    result = minimize(fun, [-1.2, 1], seed=0, preset=preset)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status) == (True, Ending.CONVERGED)
    assert result.x == pytest.approx([1, 1], abs=1e-4)
    fun.assert_is_best(result)
    assert pickle.loads(pickle.dumps(result)).fun == result.fun
    assert "history" in repr(result)


def test_without_a_budget_slow_progress_meets_the_cap():
    crawl = {"adaptive_steps": False, "max_extrapolations": 1, "quasi_newton": False, "cumulative_type": 0}
    crawl |= {"subspace_directions": 0, "scaling_sweeps": 10**4}
    result = minimize(sphere, [1e6, 1e6], seed=0, preset="paper", options=crawl)
    assert (result.nfev, result.success) == (2 * 2**2 + 1000 * 2 + 5000, False)


def test_a_budget_is_spent_and_success_needs_convergence(preset):
    short = minimize(rosen, [-1.2, 1], max_evals=20, seed=0, preset=preset)
    assert (short.nfev, short.success, short.status) == (20, False, Ending.MAX_EVALS)
    long = minimize(lambda x: sphere(x) + 1, np.arange(20), max_evals=1e4, seed=0, preset=preset)
    assert (long.nfev, long.success) == (10_000, True)
    assert "converged" in long.message


def test_the_target_ends_the_run_once_its_value_has_repeated(preset, logged):
    fun = logged()
    result = minimize(fun, [-1.2, 1], target=0.01, seed=0, preset=preset)
    assert (result.success, result.status) == (True, Ending.TARGET)
    first = next(place for place, value in enumerate(fun.values) if value <= 0.01)
    repeats = fun.points[first + 1 :]
    assert repeats == [fun.points[first]] * len(repeats)
    assert len(repeats) in (range(2, 8) if preset == "default" else [0])
    assert minimize(sphere, [0], target=1, noisy=False).nfev == 1
    assert "target was not reached" in minimize(sphere, [0], target=-1, seed=0, preset=preset).message


def test_the_time_limit_ends_the_run():
    result = minimize(lambda x: time.sleep(0.02) or rosen(x), [-1.2, 1], max_time=0.1)
    assert result.status == Ending.MAX_TIME
    assert 1 <= result.nfev <= 5


def test_the_history_holds_every_improvement(preset, logged):
    fun = logged()
    result = minimize(fun, np.zeros(8), max_evals=3000, seed=1, preset=preset)
    lowest = np.minimum.accumulate([INF, *fun.values])
    assert result.history.tolist() == [(k, lowest[k]) for k in range(1, 3001) if lowest[k] < lowest[k - 1]]


def test_the_drawn_seed_repeats_the_run(preset):
    run = functools.partial(minimize, rosen, np.zeros(3), max_evals=500, preset=preset)
    first = run()
    assert first.seed != run().seed
    assert run(seed=first.seed).history.tolist() == first.history.tolist()
    assert run(seed=np.random.default_rng(3)).seed == run(seed=np.random.default_rng(3)).seed
    assert run(seed=np.int32(5)).seed == 5


@pytest.mark.parametrize("args", [(2.0,), 2.0, np.array([2.0])])
def test_args_reach_the_objective(args):
    assert minimize(lambda x, centre: (x - centre) ** 2, 0, args, seed=0).x == pytest.approx([2])


@pytest.mark.parametrize("seed", range(8))
def test_a_box_is_kept_and_its_minimum_found(preset, logged, seed):
    generator = np.random.default_rng(seed)
    n = int(generator.integers(1, 7))
    matrix, wanted = generator.standard_normal((2 * n + 2, n)), 4 * generator.standard_normal(2 * n + 2)
    lower = np.where(generator.random(n) < 0.2, -INF, -generator.random(n))
    upper = np.where(generator.random(n) < 0.2, INF, generator.random(n))
    fun = logged(lambda x: float(np.sum((matrix @ x - wanted) ** 2)))
    result = minimize(fun, np.full(n, 3), bounds=Bounds(lower, upper), seed=seed, preset=preset)
    exact = lsq_linear(matrix, wanted, (lower, upper), method="bvls", tol=1e-14)
    assert ((lower <= fun.points) & (fun.points <= upper)).all()
    assert result.success
    assert result.x == pytest.approx(exact.x, abs=1e-5)
    assert result.x[exact.active_mask != 0] == pytest.approx(exact.x[exact.active_mask != 0], abs=1e-12)


def test_equal_ends_fix_a_variable(preset, logged):
    fun = logged(sphere)
    result = minimize(fun, [0, 0], bounds=[(2, 2), (None, None)], seed=0, preset=preset)
    assert {point[0] for point in fun.points} == {2}
    assert result.x == pytest.approx([2, 0.3], abs=1e-6)
    for max_evals in (None, 100):
        fixed = minimize(sphere, [0, 0], bounds=[(2, 2), (1, 1)], max_evals=max_evals, preset=preset)
        assert (fixed.x.tolist(), fixed.success) == ([2, 1], True)


def test_a_box_of_one_point_needs_no_restarts(preset):
    run = functools.partial(minimize, sphere, np.zeros(30), bounds=(1, 1), seed=0, preset=preset)
    assert repr(run(max_evals=100)) == repr(run())


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (None, [-INF, -INF], [INF, INF]),
        ([(0, None), [None, 2]], [0, -INF], [INF, 2]),
        ([None, (1, 1)], [-INF, 1], [INF, 1]),
        (np.array([[0, 1], [2, 3]]), [0, 2], [1, 3]),
        ((0, 1), [0, 0], [1, 1]),
        ([(0, 1)], [0, 0], [1, 1]),
        (Bounds(0, [1, INF]), [0, 0], [1, INF]),
        (Bounds(), [-INF, -INF], [INF, INF]),
        (zip([0, 2], [1, 3], strict=True), [0, 2], [1, 3]),
    ],
)
def test_forms_of_bounds(bounds, lower, upper):
    assert np.array(parse_bounds(bounds, 2)).tolist() == [lower, upper]


def test_both_kinds_of_callback_see_the_best_point(preset):
    points, results = [], []
    run = functools.partial(minimize, rosen, [-1.2, 1], max_evals=1000, seed=0, preset=preset)
    plain = run(callback=lambda x: (points.append(x.copy()), x.fill(0)))
    full = run(callback=lambda intermediate_result: results.append(intermediate_result))
    assert plain.fun == full.fun == run().fun
    assert [result.nit for result in results] == list(range(1, len(results) + 1))
    assert 0 < full.nit - 1 <= len(results)  # the budget may end the last iteration
    assert [rosen(point) for point in points] == [result.fun for result in results]


def test_stop_iteration_in_the_callback_ends_the_run(preset, logged):
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    fun = logged()
    result = minimize(fun, [-1.2, 1], callback=stop, seed=0, preset=preset)
    assert (result.nit, result.status, result.success) == (2, Ending.CALLBACK, False)
    fun.assert_is_best(result)


def test_an_exception_in_the_callback_keeps_the_best_point(logged):
    fun = logged()
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(fun, [-1.2, 1], callback=lambda x: 1 / 0)
    fun.assert_is_best(caught.value.vsbbo_result)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": []}, "x0"),
        ({"x0": None}, "x0"),
        ({"x0": "1,2"}, "x0"),
        ({"x0": [1j]}, "x0"),
        ({"x0": [[1], [2, 3]]}, "x0"),
        ({"x0": np.eye(2)}, "shape"),
        ({"x0": [1, np.nan]}, r"x0\[1\]"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\].*above"),
        ({"bounds": [(0, np.nan), (0, 1)]}, r"bounds\[0\]"),
        ({"bounds": [(INF, None), (0, 1)]}, "holds no number"),
        ({"bounds": [(0, 1, 2), (0, 1)]}, "not a pair"),
        ({"bounds": 3}, "bounds"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"max_evals": np.nan}, "max_evals"),
        ({"max_time": -1}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"seed": -1}, "seed"),
        ({"seed": "a"}, "seed"),
        ({"preset": "papr"}, "paper"),
        ({"options": {"memroy": 3}}, "memory"),
        ({"callback": 3}, "callback"),
        ({"journal": 3}, "journal"),
        ({"fun": 3.0}, "function"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, cause):
    with pytest.raises(InputError, match=cause):
        minimize(**{"fun": pytest.fail, "x0": [0, 0]} | arguments)


def test_imports_stay_light(start_python):
    script = """
        import sys, vsbbo, vsbbo.solve_command
        print(sorted({"numpy", "scipy"} & set(sys.modules)))
        vsbbo.minimize(lambda x: x @ x, [1, 2])
        print(sorted({"ray", "optuna", "matplotlib", "plotly", "pydantic", "numba"} & set(sys.modules)))
    """
    minimize(sphere, [1])  # fills the cache
    assert start_python(script).communicate()[0].split() == ["[]", "[]"]
    assert all(hasattr(vsbbo, name) for name in vsbbo.__all__)
