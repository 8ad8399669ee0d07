"""Integers and choices, against enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

import vsbbo
from vsbbo import Ending


def run(fun, wholes, n, **terms):
    """The result and the points, in a box of ±5 unless another is given."""
    points = []
    terms = {"bounds": [(-5, 5)] * n, "integrality": np.arange(n) < wholes, "seed": 0} | terms
    result = vsbbo.minimize(lambda x: points.append(tuple(x)) or fun(x), **terms)
    return result, points


def repeats_of(points):
    """They are those of the test for noise: seven, and two more for each later claim."""
    return len(points) - len(set(points))


def rugged(seed, n):
    rng = np.random.default_rng(seed)
    matrix, centre = rng.normal(size=(n, n)) + 2 * np.eye(n), rng.uniform(-3, 3, n)
    return lambda x: (y := matrix @ (x - centre)) @ y + np.sin(2 * x).sum()


@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize("budget", [None, 6000])
@pytest.mark.parametrize("seed", range(8))
def test_few_points_are_repeated_and_success_means_that_no_neighbour_is_lower(seed, budget, batch):
    n = 2 + seed % 4
    fun, wholes = rugged(seed, n), 1 + seed % n
    result, points = run(fun, wholes, n, max_evals=budget, batch=batch)
    assert len(points) == result.nfev and 7 <= repeats_of(points) <= 13
    exact = run(fun, wholes, n, max_evals=budget and 300, batch=batch, noisy=False)[1]
    assert repeats_of(exact) == 0
    assert result.success and result.fun == fun(result.x) == min(map(fun, np.array(points)))
    for i, sign in itertools.product(range(n), (-1, 1)):
        neighbour = np.clip(result.x + sign * np.eye(n)[i] * (1 if i < wholes else 1e-3), -5, 5)
        assert fun(neighbour) >= result.fun
    assert result.rounds <= result.nfev / min(batch, 1.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_finds_the_lowest_point_of_a_small_lattice(seed):
    fun = rugged(seed, 3)
    lowest = min(map(fun, np.array([*itertools.product(range(-5, 6), repeat=3)])))
    assert run(fun, 3, 3, max_evals=400)[0].fun == lowest


@pytest.mark.parametrize("seed", range(4))
def test_a_valley_across_the_lattice_is_followed_to_its_end(seed):
    rng = np.random.default_rng(seed)
    matrix = np.geomspace(1, 30, 6)[:, None] * np.linalg.qr(rng.normal(size=(6, 6)))[0]
    centre = rng.integers(-4, 5, 6)
    result, _ = run(lambda x: np.sum((matrix @ (x - centre)) ** 2), 4, 6, max_evals=600)
    assert result.x == pytest.approx(centre, abs=1e-4)


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_valley_across_wide_integers_is_not_zigzagged_down(seed, batch):
    rng = np.random.default_rng(seed)
    matrix = np.geomspace(1, 10, 3)[:, None] * np.linalg.qr(rng.normal(size=(3, 3)))[0]
    centre = rng.integers(1, 10**4, 3)
    terms = {"bounds": [(1, 10**4)] * 3, "max_evals": 300, "batch": batch}
    assert run(lambda x: np.sum((matrix @ (x - centre)) ** 2), 3, 3, **terms)[0].x.tolist() == centre.tolist()


def test_a_real_variable_follows_an_integer_that_would_be_stuck_alone():
    result, _ = run(lambda x: 1000 * abs(x[1] - x[0]) ** 1.5 + (x[0] - 4) ** 2, 1, 2)
    assert result.x == pytest.approx([4, 4], abs=1e-4) and result.success


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_wide_range_takes_few_steps(preset):
    terms = {"x0": [0, 0], "bounds": None, "preset": preset}
    result, _ = run(lambda x: abs(x[0] - 123_456) + (x[1] + 7) ** 2, 2, 2, **terms)
    assert result.x.tolist() == [123_456, -7] and result.success and result.nfev < 150


def test_a_bounded_integer_does_not_run_away():
    result, _ = run(lambda x: abs(x[0] - 5), 1, 1, bounds=[(0, 2**53)])
    assert (result.x.tolist(), result.success) == ([5], True)


def on_log_scale(fun, names="n", **terms):
    variables = {name: {"low": 1, "high": 10**6, "integer": True, "log": True} for name in names}
    return vsbbo.minimize(
        lambda p: fun(*p.values()), variables=variables, **{"seed": 0, "keep": True} | terms
    )


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("best", [1, 2, 17, 1234, 999_999])
def test_an_integer_on_a_log_scale_still_reaches_each_value(best, batch):
    result = on_log_scale(lambda n, m: abs(n - best) + abs(np.log(m / 77)), "nm", batch=batch, noisy=False)
    assert (result.params, result.success) == ({"n": best, "m": 77}, True)
    assert len(set(result.evaluations.tolist())) == result.nfev < 150


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("best", [17, 250, 30_001])
def test_on_a_log_scale_a_well_is_found_in_any_decade(best, seed):
    def wells(n):
        return min(30 * np.log10(n / best) ** 2, 1 + (np.log10(n) - 3.3) ** 2)

    assert on_log_scale(wells, seed=seed, max_evals=120).params == {"n": best}


def test_every_other_choice_is_a_neighbour():
    costs = {"a": 1, "b": 5, "c": 6, "d": 7, "e": 6, "f": 0, "g": 9}
    variables = {"kind": {"choices": list(costs)}}
    result = vsbbo.minimize(lambda p: costs[p["kind"]], variables=variables, seed=0, noisy=False)
    assert (result.params, result.nfev, result.success) == ({"kind": "f"}, 7, True)


def test_a_lattice_that_is_used_up_ends_the_run():
    result, points = run(np.sum, 2, 2, bounds=[(0, 2)] * 2, max_evals=10**6)
    assert (result.fun, result.success, len(set(points)), repeats_of(points)) == (0, True, 9, 7)


@pytest.mark.parametrize("seed", range(4))
def test_a_large_lattice_is_not_taken_for_used_up_when_the_near_points_are(seed):
    terms = {"bounds": [(0, 1)] * 150, "max_evals": 10**4, "seed": seed}
    assert run(lambda x: np.sum((x - 0.3) ** 2), 150, 150, **terms)[0].nfev == 10**4


def test_a_budget_or_a_target_ends_the_run_in_any_place_of_a_round():
    terms = {"x0": [0, -1.2, 1, 3], "batch": 4, "noisy": False}
    for budget in range(10, 120):
        result, _ = run(rosen, 1, 4, max_evals=budget, **terms)
        assert (result.status, result.success) == (Ending.MAX_EVALS, False)
    for evals, value in result.history.tolist():
        assert run(rosen, 1, 4, max_evals=300, target=value, **terms)[0].nfev < evals + 4


def test_a_start_that_fails_is_left():
    result, _ = run(lambda x: (x[0] - 4) ** 2 + x[1] ** 2 if x[0] > 2 else np.nan, 1, 2)
    assert result.x == pytest.approx([4, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("fun", "ending"),
    [
        (lambda x: 1.0, Ending.FLAT),
        (lambda x: np.nan, Ending.NO_FINITE_VALUE),
        (lambda x: x[0], Ending.UNBOUNDED),
    ],
)
@pytest.mark.parametrize("wholes", [1, 2])
def test_what_is_no_minimum_is_no_success(fun, ending, wholes):
    result, _ = run(fun, wholes, 2, x0=[0, 0], bounds=None)
    assert (result.success, result.status) == (False, ending)


@pytest.mark.parametrize(("wholes", "noisy", "batch"), [(2, None, 1), (2, True, 4), (3, True, 1)])
def test_under_noise_neighbours_are_compared_by_their_means(wholes, noisy, batch):
    rng = np.random.default_rng(0)
    result, _ = run(lambda x: np.sum((x - 3) ** 2) + 0.7 * rng.normal(), wholes, 3, noisy=noisy, batch=batch)
    assert result.x == pytest.approx([3, 3, 3], abs=0.4) and result.success
    assert result.fun == pytest.approx(0, abs=0.5) and result.noise == pytest.approx(0.7, rel=0.4)


@pytest.mark.parametrize("batch", [1, 4])
def test_a_journal_resumes_with_a_larger_budget(tmp_path, batch):
    fun, terms = rugged(0, 4), {"batch": batch, "journal": tmp_path / "run.jsonl", "verify": False}
    parts = [run(fun, 3, 4, max_evals=budget, **terms)[1] for budget in (150, 500)]
    assert parts[0][:-1] + parts[1] == run(fun, 3, 4, max_evals=500, batch=batch)[1]


def narrow_and_wide(x):
    """Minima of 1 at −2 and of 0 at 4. No line through the first meets the valley of the second."""
    return min(1 + np.sum((x + 2) ** 2) / 20, np.sum((x - 4) ** 2) / 6)


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_budget_finds_a_narrow_valley_far_from_a_wide_one(seed, batch):
    result, _ = run(narrow_and_wide, 3, 4, max_evals=10**4, seed=seed, batch=batch, target=1e-8)
    assert result.x == pytest.approx([4, 4, 4, 4], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_rugged_real_variable_does_not_take_the_whole_budget(seed):
    heights, rates = 0.7 ** np.arange(14), 3.0 ** np.arange(14)

    def fun(x):
        waves = 2 - np.cos(rates * (x[3] - 0.7)) - np.cos(rates * (1.37 * x[3] + x[0] + 0.3))
        return heights @ waves + np.sum((x[:3] - 1) ** 2)

    _, points = run(fun, 3, 4, max_evals=2000, seed=seed)
    assert len({point[:3] for point in points}) > 150


@pytest.mark.parametrize("batch", [1, 3])
def test_a_long_search_keeps_every_kind_of_variable_on_its_values(batch):
    variables = {
        "kind": {"choices": ["a", "b", "c"]},
        "count": {"low": 1, "high": 10**6, "integer": True, "log": True},
        "switch": {"low": 0, "high": 1, "integer": True},
        "share": [0, 1],
    }
    points = []

    def fun(kind, count, switch, share):
        points.append((kind, count, switch, share))
        return (
            np.nan if share > 0.9 else (kind != "b") + np.log(count / 40) ** 2 + switch + (share - 0.2) ** 2
        )

    result = vsbbo.minimize(lambda p: fun(**p), variables=variables, max_evals=3000, seed=0, batch=batch)
    assert result.params == {"kind": "b", "count": 40, "switch": 0, "share": pytest.approx(0.2, abs=1e-5)}
    assert len(points) == 3000 and result.success
    assert repeats_of([point for point in points if point[3] <= 0.9]) < 20  # Failures are tried again too.
    assert all(
        1 <= count <= 10**6 and switch in (0, 1) and 0 <= share <= 1 for _, count, switch, share in points
    )


@pytest.mark.parametrize("budget", [None, 2000])
def test_a_kink_in_the_only_real_variable_is_confirmed(budget):
    for kink in np.linspace(-0.9, 0.9, 7):
        result = vsbbo.minimize(
            lambda x, kink=kink: 1 + (x[0] - 2) ** 2 + abs(x[1] - kink),
            bounds=[(0, 5), (-1, 1)],
            integrality=[True, False],
            max_evals=budget,
            seed=0,
        )
        assert result.success and result.x == pytest.approx([2, kink], abs=1e-8)
        assert result.nfev <= (budget or 1000)
