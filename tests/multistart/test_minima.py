"""What is listed as a minimum, and what is not."""

import itertools
import math
import zlib

import numpy as np
import pytest

BOX = [(-5, 5)] * 2


@pytest.fixture
def chance():
    """A number in [0, 1) that looks random, and is the same for the same point."""
    return lambda x: zlib.crc32(x.tobytes()) / 2**32


@pytest.mark.parametrize(
    "valley",
    [lambda x: (x.sum() - 1) ** 2, lambda x: (x @ x - 4) ** 2 + 1, lambda x: x[0] ** 2, lambda x: 7.0],
    ids=["line", "ring", "unused variable", "constant"],
)
def test_a_flat_valley_is_listed_once(search_here, valley):
    (minimum,) = search_here(valley, BOX, runs=12).minima
    assert minimum.flat
    assert minimum.hits == 12


def test_a_degenerate_minimum_is_one_point(search_here):
    (minimum,) = search_here(lambda x: ((x - 1) ** 4).sum(), BOX, runs=8).minima
    assert not minimum.flat
    assert minimum.x == pytest.approx([1, 1], abs=1e-2)


def test_a_lattice_of_equal_minima_is_not_a_valley(search_here):
    result = search_here(lambda x: -np.cos(40 * x).sum(), BOX, runs=16, max_evals=12_000)
    assert len(result.minima) > 10
    assert not any(minimum.flat for minimum in result.minima)


@pytest.mark.parametrize("kind", ["offset", "tiny", "huge", "six digits", "noise", "stray failures"])
def test_disguises_change_no_minimum(search_here, himmelblau, himmelblau_minima, assert_points, chance, kind):
    disguised = {
        "offset": lambda x: himmelblau(x) + 1e6,
        "tiny": lambda x: himmelblau(x) * 1e-12,
        "huge": lambda x: himmelblau(x) * 1e12,
        "six digits": lambda x: float(f"{himmelblau(x) + 1:.5e}"),
        "noise": lambda x: himmelblau(x) + 1e-4 * chance(x),
        "stray failures": lambda x: himmelblau(x) if chance(x) > 0.05 else math.nan,
    }[kind]
    minima = search_here(disguised, BOX, runs=24).minima
    assert_points(minima, himmelblau_minima, 0.02)
    assert {minimum.kind for minimum in minima} == {"point"}


def test_variables_of_any_size_and_place(search_here, himmelblau, himmelblau_minima):
    centre, unit = np.array([1e6, 0]), np.array([1e-2, 1e5])
    bounds = np.transpose([centre - 5 * unit, centre + 5 * unit])
    result = search_here(lambda x: himmelblau((x - centre) / unit), bounds, runs=24)
    found = sorted(((minimum.x - centre) / unit).tolist() for minimum in result.minima)
    assert np.array(found) == pytest.approx(np.array(sorted(himmelblau_minima)), abs=1e-3)


def test_minima_in_corners_are_exact(search_here):
    result = search_here(lambda x: -(x @ x), [(-1.9, 2.1)] * 2)
    assert result.x.tolist() == [2.1, 2.1]
    assert {tuple(abs(minimum.x)) for minimum in result.minima} <= {
        (a, b) for a in (1.9, 2.1) for b in (1.9, 2.1)
    }


def test_an_unconverged_point_is_the_best_but_no_minimum(search_here):
    result = search_here(
        lambda x: 100 * ((x[1:] - x[:-1] ** 2) ** 2).sum() + x[0] ** 2, BOX * 4, max_evals=90
    )
    assert result.minima == []
    assert math.isfinite(result.fun)
    assert not result.success
    assert "max_evals" in result.message


@pytest.mark.parametrize("max_evals", [400, 700, 1000, None])
def test_the_unseen_share_covers_the_missing_basins(search_here, himmelblau, max_evals):
    result = search_here(himmelblau, BOX, max_evals=max_evals)
    assert result.unseen >= 0.2 * (4 - len(result.minima))  # Each basin is about a quarter of the box.
    assert max_evals or result.unseen == 1 / 33


def test_nan_in_a_region_hides_only_its_minima(search_here, himmelblau, himmelblau_minima, assert_points):
    result = search_here(lambda x: himmelblau(x) if x[0] > 0 else math.nan, BOX, runs=16)
    assert_points(result.minima, [point for point in himmelblau_minima if point[0] > 0])


def test_points_against_a_failing_region_are_marked(search_here):
    result = search_here(lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2 if x @ x > 1 else math.nan, BOX, runs=8)
    assert result.fun == pytest.approx(0.49, abs=1e-3)
    assert np.mean([minimum.edge for minimum in result.minima]) > 0.8


def test_nan_everywhere_is_no_success(search_here):
    result = search_here(lambda x: math.nan, BOX, runs=4, max_evals=50)
    assert (result.success, result.fun, result.minima) == (False, math.inf, [])


@pytest.mark.parametrize("max_evals", [None, 1500])
@pytest.mark.parametrize("good_calls", [1, 60])
def test_an_objective_that_turns_to_nan_for_good_has_no_minimum(search_here, good_calls, max_evals):
    calls = itertools.count()
    result = search_here(
        lambda x: np.cosh(x - 1).sum() if next(calls) < good_calls else math.nan,
        BOX * 2,
        runs=4,
        max_evals=max_evals,
    )
    assert (result.success, result.minima) == (False, [])
    assert math.isfinite(result.fun)
    assert "no finite value" in result.message


def test_a_function_unbounded_below_is_no_success(search_here):
    result = search_here(lambda x: x.sum(), x0=[0, 0], runs=4)
    assert (result.success, result.minima) == (False, [])
    assert "unbounded" in result.message
