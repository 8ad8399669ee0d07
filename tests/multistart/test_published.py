import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar


def test_himmelblau_has_four_minima(multistart, himmelblau, himmelblau_minima, assert_points):
    result = multistart(himmelblau, [(-5, 5)] * 2)
    assert_points(result.minima, himmelblau_minima, 1e-5)
    assert result.success
    assert max(minimum.fun for minimum in result.minima) < 1e-10
    assert sum(minimum.hits for minimum in result.minima) == 32
    assert result.unseen < 0.1
    assert not any(minimum.flat for minimum in result.minima)


def test_branin_has_three_minima(multistart, landscapes, assert_points):
    result = multistart(landscapes.branin, [(-5, 10), (0, 15)])
    assert_points(result.minima, [(-math.pi, 12.275), (math.pi, 2.275), (3 * math.pi, 2.475)])
    assert [minimum.fun for minimum in result.minima] == pytest.approx([5 / (4 * math.pi)] * 3, abs=1e-10)


def test_shubert_has_eighteen_global_minima(search_here, landscapes, assert_points):
    # The function is a product g(x)·g(y), and g has the period 2π.
    def g(t):
        return landscapes.shubert(np.array([t]))

    lows = minimize_scalar(g, bounds=(-1.7, -1.1)).x + 2 * math.pi * np.arange(-1, 2)
    highs = minimize_scalar(lambda t: -g(t), bounds=(-1.1, -0.5)).x + 2 * math.pi * np.arange(-1, 2)
    result = search_here(landscapes.shubert, [(-10, 10)] * 2, runs=64)
    best = [minimum for minimum in result.minima if abs(minimum.fun + 186.7309) < 1e-4]
    assert_points(best, [*itertools.product(lows, highs), *itertools.product(highs, lows)])
    values = [minimum.fun for minimum in result.minima]
    assert values == sorted(values)
    assert result.unseen > 0.3


def test_seven_atoms_have_four_minima_however_they_are_turned(search_here, landscapes):
    """One start in 14 leads to the second. Which ones do turns on a processor's rounding."""
    result = search_here(landscapes.lennard_jones, [(-1.5, 1.5)] * 21, runs=96)
    assert [minimum.fun for minimum in result.minima[:4]] == pytest.approx(
        [-16.505384, -15.935043, -15.593211, -15.533060], abs=1e-6
    )
    assert result.minima[0].flat


def test_thirteen_atoms_form_an_icosahedron(search_here, landscapes):
    result = search_here(landscapes.lennard_jones, [(-1.5, 1.5)] * 39, max_evals=600_000, target=-44.3268005)
    assert result.success
    assert result.fun == pytest.approx(-44.326801, abs=1e-6)
