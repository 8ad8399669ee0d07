"""Where the evaluations go."""

import os

import numpy as np
import pytest
import ray
from hypothesis import given, settings
from hypothesis import strategies as st

from vsbbo_cluster.multistart_search.inputs.settings import checked_settings

BOX = [(-5, 5)] * 2


@pytest.mark.parametrize("seed", range(8))
def test_budget_bounds_and_best_point_hold_for_any_problem(multistart, logged, seed):
    rng = np.random.default_rng(seed)
    n, budget = rng.integers(1, 5), [1, 2, 7, 33, 100, 257, 600, 1500][seed]
    lower = rng.normal(size=n) * 10.0 ** rng.integers(-2, 4, n)
    width = rng.choice([0, 0.1, 3, 3, 50], n)
    objective = logged(lambda x: np.sin(7 * (x - lower) / (width + 0.1)).sum())
    result = multistart(objective, np.transpose([lower, lower + width]), max_evals=budget, seed=seed)
    points, values = logged.calls()[:, :-1], logged.calls()[:, -1]
    assert len(values) == result.nfev == (budget if width.any() else 1)
    assert (lower <= points).all() and (points <= lower + width).all()
    assert result.fun == values.min()
    assert result.x.tolist() in points[values == values.min()].tolist()


@pytest.mark.parametrize("limits", [{"max_evals": 1500}, {"target": 1e-9}], ids=["budget", "target"])
def test_the_answer_is_the_same_on_any_number_of_workers(
    multistart, search_here, himmelblau, outcome, limits
):
    one, two = (multistart(himmelblau, BOX, workers=workers, **limits) for workers in (1, 2))
    assert outcome(one) == outcome(two) == outcome(search_here(himmelblau, BOX, **limits))
    assert outcome(search_here(himmelblau, BOX, seed=1, **limits)) != outcome(one)


def test_a_target_stops_all_runs(multistart, himmelblau, logged):
    result = multistart(logged(himmelblau), BOX, target=1e-3, max_evals=100_000)
    values = logged.calls()[:, -1]
    assert result.success and result.fun <= 1e-3
    assert result.nfev == len(values) < 1.5 * np.flatnonzero(values <= 1e-3)[0] + 64


def test_runs_stop_in_known_basins(search_here):
    runs = search_here(lambda x: ((x - 1) ** 4).sum(), BOX, max_evals=5000).runs
    joined, converged = (
        [run.nfev for run in runs if run.status == status] for status in ("joined", "converged")
    )
    assert len(joined) > 3 * len(converged)
    assert np.mean(joined) < 0.5 * np.mean(converged)


def test_poor_restarts_get_less_than_promising_ones(search_here, landscapes):
    searches = [search_here(landscapes.shubert, [(-10, 10)] * 2, max_evals=6000, seed=k) for k in range(16)]
    restarts = [run for each in searches for run in each.runs if run.origin in ("perturbed", "sampled")]
    poor = [run for run in restarts if run.fun > -100]
    assert np.mean([run.status == "unfinished" for run in poor]) > 0.7
    assert np.mean([run.nfev for run in poor]) < np.mean([run.nfev for run in restarts if run.fun < -186])


def test_starts_are_spread_as_sobol_points_are(multistart, himmelblau):
    starts = np.array([run.x0 for run in multistart(himmelblau, BOX, runs=16, max_evals=80).runs[:16]])
    assert np.histogram2d(*starts.T, bins=4, range=BOX)[0].tolist() == [[1] * 4] * 4


def test_starts_lie_around_x0_and_runs_may_leave(multistart):
    result = multistart(lambda x: ((x - 7) ** 2).sum(), x0=[1, 2], radius=[0.5, 0.1], runs=8)
    starts = np.array([run.x0 for run in result.runs if run.origin == "sobol"])
    assert starts[0].tolist() == [1, 2]
    assert (abs(starts - [1, 2]) <= [0.5, 0.1]).all()
    assert result.x == pytest.approx([7, 7], abs=1e-5)


def test_only_workers_evaluate_and_the_callers_ray_stays(multistart):
    assert multistart(lambda x: float(os.getpid()), BOX, max_evals=20).fun != os.getpid()
    assert ray.is_initialized()


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e12), st.booleans())
def test_the_ends_of_the_search_coordinates_lie_in_the_bounds(lower, width, around_x0):
    where = {"x0": lower + width / 2, "radius": width / 3} if around_x0 else {}
    space = checked_settings([(lower, lower + width)], **where).space
    assert all(lower <= space.to_x(end)[0] <= lower + width for end in space.bounds)
