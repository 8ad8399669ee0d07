"""The parts of the averaging, run uncompiled, against independent answers."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyder, polyfit, polyroots, polyval
from solver.uncompiled import new_state, positive_definite, start_on, without_warnings

from vsbbo.solver.extensions.averaging import polynomial
from vsbbo.solver.extensions.averaging.estimate import deviation, mean_at_trial, update_mean
from vsbbo.solver.extensions.averaging.line import fit_line, room_along
from vsbbo.solver.extensions.averaging.noise_model import begin_noise_model, update_noise
from vsbbo.solver.extensions.averaging.state import Estimate, Polynomial
from vsbbo.solver.extensions.averaging.turning import COUPLING, turn_axes

pytestmark = without_warnings
seeds = pytest.mark.parametrize("seed", range(5))
POSITIONS = np.linspace(-1, 1, 5)


def fitted(means, error):
    polynomial.fit_polynomial(curve := Polynomial(), means, error, False)
    return curve


def averaging_on(monkeypatch, function, x0, noise):
    search = start_on(monkeypatch, function, x0)
    estimate, search.gate.is_noisy = search.estimate, True
    estimate.x[:], estimate.f, estimate.noise, estimate.variance = x0, search.point.f, noise, noise**2
    search.averaging.replicates, search.averaging.chi_square = 4, np.inf
    begin_noise_model(search.averaging)
    return search


@seeds
def test_exact_means_get_a_quartic_and_noisy_ones_a_parabola(seed):
    means = np.random.default_rng(seed).normal(size=5)
    for error, degree in ((0.0, 4), (100.0, 2)):
        curve = fitted(means, error)
        expected = np.r_[polyfit(POSITIONS, means, degree), 0, 0][1:5]
        assert [curve.slope, curve.curvature, curve.cubic, curve.quartic] == pytest.approx(expected)
        assert polynomial.slope_at(curve, 0.3) == pytest.approx(polyval(0.3, polyder([0, *expected])))


def test_the_errors_of_the_terms_are_those_of_least_squares():
    def errors(degree):
        return np.linalg.norm(np.linalg.pinv(np.vander(POSITIONS, degree + 1, increasing=True)), axis=1)

    stated = [
        polynomial.SLOPE_ERROR,
        polynomial.CURVATURE_ERROR,
        polynomial.CUBIC_ERROR,
        polynomial.QUARTIC_ERROR,
    ]
    assert stated == pytest.approx([*errors(2)[1:], *errors(4)[3:]], abs=1e-3)


@pytest.mark.parametrize("high", [2.0, 0.1])
def test_the_minimiser_of_a_quartic_is_found_within_its_limits(high):
    terms = [0, -1.5, 2, 0.3, 0.5]
    (root,) = (each.real for each in polyroots(polyder(terms)) if each.imag == 0)
    curve = fitted(polyval(POSITIONS, terms), 0.0)
    assert polynomial.downhill_minimiser(curve, -1.0, -2.0, high) == pytest.approx(min(root, high))


def test_draws_give_numpys_mean_and_deviation_and_a_failed_one_is_replaced(monkeypatch):
    values = 1e6 + np.random.default_rng(0).normal(size=20)
    stream = iter([0.0, *values[:7], np.nan, *values[7:]])
    search = start_on(monkeypatch, lambda x: next(stream), [0])
    search.gate.is_noisy = True
    assert mean_at_trial(search, search.estimate, 20)[0] == pytest.approx(values.mean(), abs=1e-8)
    assert deviation(search.estimate.draws) == pytest.approx(values.std(ddof=1))


def test_means_are_weighted_by_their_counts_unless_one_is_far_off():
    estimate = Estimate(f=1.0, noise=2.0, variance=4.0 / 3)
    for mean, count in ((2.0, 5), (0.5, 8)):
        update_mean(estimate, mean, count)
    assert (estimate.f, estimate.variance) == pytest.approx(
        (np.average([1, 2, 0.5], weights=[3, 5, 8]), 4 / 16)
    )
    update_mean(estimate, 100.0, 4)
    assert estimate.f == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("noise_at", [lambda f: 0.1, lambda f: 0.01 * f], ids=["constant", "relative"])
def test_the_noise_is_followed_while_the_value_falls(noise_at):
    averaging, rng = new_state([0]).averaging, np.random.default_rng(0)
    averaging.estimate.f, averaging.estimate.noise = 1e3, noise_at(1e3)
    begin_noise_model(averaging)
    for f in np.geomspace(1e3, 1, 12):
        update_noise(averaging, rng.normal(f, noise_at(f), 21).var(ddof=1), f, 20)
    assert averaging.estimate.noise == pytest.approx(noise_at(1), rel=0.2)


def test_the_room_along_a_line_ends_at_the_first_bounds():
    gate = new_state([0, 0, 0], (np.array([-1, -6, 0]), np.array([4, 1, 0]))).gate
    assert room_along(gate, np.zeros(3), np.array([1.0, -2.0, 0.0])) == (-0.5, 3.0)


@seeds
def test_a_line_finds_the_minimiser_and_the_curvature_under_noise(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    search = averaging_on(monkeypatch, lambda x: 1 + 3 * (x[0] - 0.4) ** 2 + rng.normal(0, 0.01), [0], 0.01)
    search.step.direction[:] = 1
    assert fit_line(search, search.averaging)[2] == pytest.approx(3, rel=0.01)
    assert (search.estimate.x[0], search.estimate.f) == pytest.approx((0.4, 1), abs=0.03)


@seeds
def test_a_turn_makes_the_axes_conjugate(monkeypatch, seed):
    hessian = positive_definite(np.random.default_rng(seed), 4)
    search = averaging_on(monkeypatch, lambda x: 1 + x @ hessian @ x / 2, np.zeros(4), 1e-6)
    frame = search.averaging.frame
    frame.size, frame.axes[:], frame.curvatures[:] = 4, np.eye(4), hessian.diagonal()
    turn_axes(search, search.averaging)
    turned = frame.axes @ hessian @ frame.axes.T
    roots = np.sqrt(turned.diagonal())
    assert turned / np.outer(roots, roots) == pytest.approx(np.eye(4), abs=COUPLING)
