"""A success without random noise is true, and comes soon. The problems are the benchmark's quick members."""

import runpy
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import Ending, Optimizer, minimize

FOLDER = Path(__file__).parents[2] / "benchmarks" / "trust"
batches = pytest.mark.parametrize("batch", [1, 8])


@pytest.fixture(scope="module")
def suite():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        names = runpy.run_path(str(FOLDER / "stopping.py"))
    return SimpleNamespace(**(vars(sys.modules.pop("designs")) | names))


def penalised(suite, name, weight, power=1):
    design = getattr(suite, name)
    box = (suite.BOXES["design"] | suite.BOXES["published"])[design]
    return partial(suite.penalised, design, weight, power), np.array(box, dtype=float)


@batches
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("family", "n", "tol"),
    [("exponentials", 20, 1e-2), ("ellipsoid", 20, 1e-3), ("l1_fit", 5, 0.1), ("l1_fit", 10, 1e-3)],
)
def test_tol_holds_on_an_ill_conditioned_fit_in_a_box(suite, family, n, tol, seed, batch):
    fun, x0, bounds, gap = getattr(suite, family)(n, np.random.default_rng(seed))
    result = minimize(fun, x0, bounds=bounds, tol=tol, seed=seed, batch=batch)
    assert result.success
    assert gap(result.x) < tol


def test_tol_does_not_end_a_run_on_a_saddle():
    result = minimize(lambda x: 100 * (x[0] * x[1] + 0.45 * x @ x + (x**4).sum()), [0, 0], tol=1e-3, seed=0)
    assert result.fun == pytest.approx(-0.125, abs=1e-3)


@batches
@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize(("n", "low"), [(4, None), (20, None), (4, 0), (20, 0)])
def test_a_run_leaves_the_saddle_on_which_it_starts(n, low, tol, batch):
    """Along x₀ = x₁ = t / √2 it is t⁴ − t² / 2 above the start. Each variable alone leads up."""
    result = minimize(
        lambda x: x @ x - 3 * x[0] * x[1] + (x @ x) ** 2,
        np.zeros(n),
        bounds=[(low, None)] * n,
        tol=tol,
        seed=0,
        batch=batch,
    )
    assert (result.fun, result.success) == (pytest.approx(-1 / 16, abs=1e-6), True)


def test_a_saddle_of_the_real_variables_is_left_beside_an_integer():
    def energy(x):
        return (x[0] - 3) ** 2 + x[1:] @ x[1:] - 3 * x[1] * x[2] + (x[1:] @ x[1:]) ** 2

    result = minimize(energy, np.zeros(16), bounds=[(0, 9)] * 16, integrality=np.arange(16) == 0, seed=0)
    assert (result.fun, result.success) == (pytest.approx(-1 / 16, abs=1e-6), True)


@pytest.mark.parametrize(("factor", "tol"), [(10, 0.1), (1e4, 100)])
def test_a_run_ends_soon_after_it_is_within_tol(factor, tol):
    overruns = []
    for seed in range(5):
        result = minimize(lambda x: factor * (2 + rosen(x)), np.full(6, -1.0), tol=tol, seed=seed)
        overruns.append(result.nfev / next(evals for evals, f in result.history if f < 2 * factor + tol))
    assert np.median(overruns) < 1.25


@batches
def test_a_loose_tol_saves_evaluations_on_an_easy_fit(suite, batch):
    loose = tight = 0
    for seed in range(5):
        fun, x0, bounds, gap = suite.ellipsoid(4, np.random.default_rng(seed), decades=1.5)
        result = minimize(fun, x0, bounds=bounds, tol=0.1, seed=seed, batch=batch)
        assert (result.success, gap(result.x) < 0.1) == (True, True)
        loose += result.nfev
        tight += minimize(fun, x0, bounds=bounds, seed=seed, batch=batch).nfev
    assert loose < 0.7 * tight


# The minima are the published ones.
@batches
@pytest.mark.parametrize(("weight", "power"), [(1e3, 1), (1e6, 1), (1e9, 1), (1e9, 2)])
@pytest.mark.parametrize(
    ("name", "least"), [("welded_beam", 1.724852), ("three_bar_truss", 263.89584), ("rosen_suzuki", -44)]
)
def test_a_steep_penalty_is_followed_to_the_minimum(suite, name, least, weight, power, batch):
    fun, box = penalised(suite, name, weight, power)
    result = minimize(fun, bounds=box, seed=0, batch=batch)
    assert (result.fun, result.success) == (pytest.approx(least, rel=1e-5), True)


@pytest.mark.parametrize(("factor", "tol"), [(1, None), (1e-6, None), (1, 1e-5)])
def test_the_narrow_wedge_of_the_spring_is_followed(suite, factor, tol):
    fun, box = penalised(suite, "spring", 1e9)
    result = minimize(lambda x: factor * fun(x), bounds=box, tol=tol, seed=0)
    assert result.fun / factor == pytest.approx(0.01266523, abs=tol or 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_tol_is_not_claimed_on_a_wall_that_curves_away(suite, seed):
    for case in suite.loose_penalty_cases("design", seed):
        if case.family == "on_a_sphere" and case.label.startswith("power=1"):
            result = minimize(case.fun, case.x0, bounds=case.bounds, tol=case.tol, seed=seed)
            assert not result.success or result.fun < 3 - 14**0.5 / 4 + 10 * case.tol


def test_a_wall_in_many_variables_is_followed():
    costs = np.linspace(1, 2, 20)
    result = minimize(lambda x: costs @ x + 1e6 * max(x @ x - 1, 0), np.zeros(20), seed=0)
    assert (result.fun, result.success) == (pytest.approx(-np.linalg.norm(costs)), True)


def test_an_optimizer_follows_a_wall(suite):
    fun, box = penalised(suite, "welded_beam", 1e6)
    optimizer = Optimizer(bounds=box, seed=0)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
    assert (optimizer.result.fun, optimizer.result.success) == (pytest.approx(1.724852), True)


@pytest.mark.parametrize("seed", range(4))
def test_an_equality_that_cannot_be_followed_is_no_success(suite, seed):
    fun, box = penalised(suite, "on_a_sphere", 1e9)
    result = minimize(fun, [1, 0.5, -0.3], bounds=box, seed=seed)
    assert result.fun > 3 - 14**0.5 / 4 + 1e-3
    assert (result.success, "steep wall" in result.message) == (False, True)
    assert result.status in (Ending.UNCONFIRMED, Ending.MAX_EVALS)


@batches
@pytest.mark.parametrize("pattern", range(4))
@pytest.mark.parametrize("size", [1e-8, 1e-4])
def test_a_repeatable_error_beside_active_bounds_costs_little(suite, size, pattern, batch):
    fun, x0, bounds, gap = suite.regression(6, np.random.default_rng(0))

    def erring(x):
        return suite.with_error(lambda x: 100 + fun(x), suite.PATTERNS[pattern], size, True, x)

    results = [minimize(erring, x0, bounds=bounds, seed=seed, batch=batch) for seed in range(5)]
    assert all(result.success and gap(result.x) < 30 * size * result.fun for result in results)
    assert np.median([result.nfev for result in results]) < 1500


@batches
@pytest.mark.parametrize("pattern", range(4))
@pytest.mark.parametrize(("n", "seed"), [(2, 1), (4, 0), (4, 1)])
def test_a_curved_valley_is_followed_through_a_repeatable_error(suite, n, seed, pattern, batch):
    fun, x0, bounds, gap = suite.sine_valley(n, np.random.default_rng([seed, n]), (-0.9, 3))
    erring = partial(suite.with_error, lambda x: 100 + fun(x), suite.PATTERNS[pattern], 1e-3, True)
    result = minimize(erring, x0, bounds=bounds, seed=seed, batch=batch)
    assert gap(result.x) < 0.03 * result.fun


@pytest.mark.parametrize(("pattern", "size"), [(1, 1e-7), (2, 1e-8)])
def test_an_error_that_is_smooth_over_short_steps_is_noticed(suite, pattern, size):
    fun, x0, _, gap = suite.rosenbrock(2, np.random.default_rng([0, 2]), steepness=60)
    erring = partial(suite.with_error, lambda x: 100 + fun(x), suite.PATTERNS[pattern], size, True)
    result = minimize(erring, x0, seed=0, batch=8)
    assert gap(result.x) < 30 * size * result.fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("power", [1, 2])
def test_a_penalty_that_is_printed_with_four_digits_gives_no_false_success(suite, power, seed):
    fun, box = penalised(suite, "three_bar_truss", 1e6, power)
    assert minimize(partial(suite.printed, fun), bounds=box, seed=seed).fun < 264.5
    fun, box = penalised(suite, "on_a_sphere", 1e9, power)
    result = minimize(partial(suite.printed, fun), [1, 0.5, -0.3], bounds=box, seed=seed)
    assert result.fun < 3 - 14**0.5 / 4 + 0.03 or not result.success


@pytest.mark.parametrize(
    ("kind", "name", "seed", "batch"),
    [
        *(("printed", "on_a_sphere power=1 weight=1e+09", seed, 1) for seed in (7, 10)),
        *(("printed", "on_a_sphere power=2 weight=1e+09", seed, 1) for seed in (7, 14)),
        ("printed", "on_a_circle power=2 weight=1e+06", 4, 8),
        *(("printed", "hs42 power=1 weight=1e+06", seed, 8) for seed in (0, 1)),
        *(("penalty", "on_a_circle power=1 weight=1e+06", seed, 8) for seed in range(3)),
        *(("penalty", "on_a_circle power=2 weight=1e+09", seed, 8) for seed in (1, 5)),
    ],
)
def test_penalised_equalities_give_no_false_success(suite, kind, name, seed, batch):
    [case] = (each for each in suite.KINDS[kind]("design", seed) if f"{each.family} {each.label}" == name)
    assert not suite.run_trial(case, seed, batch).false_success


def test_a_valley_that_leads_into_a_bound_is_mostly_followed_through_a_repeatable_error(suite):
    """Each variable that reaches its bound gains only six times the error."""
    right = 0
    for seed, pattern in enumerate(2 * suite.PATTERNS):
        fun, x0, bounds, gap = suite.rosenbrock(20, np.random.default_rng([seed, 20]), (-2, 0.9))
        erring = partial(suite.with_error, lambda x, fun=fun: 100 + fun(x), pattern, 1e-3, True)
        result = minimize(erring, x0, bounds=bounds, seed=seed)
        right += gap(result.x) < 0.03 * result.fun
    assert right >= 6


@batches
@pytest.mark.parametrize(
    "fun", [lambda x: (x[0] - x[1]) ** 2 - x[0] - x[1], lambda x: abs(x[0] - x[1]) - 0.1 * x[0]]
)
def test_an_endless_trough_is_named_soon(fun, batch):
    results = [minimize(fun, [1, 2], seed=seed, batch=batch) for seed in range(5)]
    assert {result.status for result in results} == {Ending.UNBOUNDED}
    assert max(result.nfev for result in results) < 2500


@pytest.mark.parametrize("seed", range(4))
def test_steps_of_the_objective_are_not_taken_for_an_error(seed):
    design = np.random.default_rng(0).normal(size=(20, 10))
    assert minimize(lambda x: 1 + np.floor(10 * np.abs(design @ x)).sum(), np.full(10, 3), seed=seed).fun == 1
