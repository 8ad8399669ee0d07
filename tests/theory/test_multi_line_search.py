"""Theorem 2.10, on the sweeps of setScales: there Δ is `initial_gain`, and the norm is Euclidean."""

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import binom

import vsbbo

C = 4 / 7  # the constant of Proposition 2.8


def sweeps(fun, x0, count, seed, **options):
    """The evaluations and the decrease of each of the first sweeps."""
    marks = [(1, fun(x0))]

    def mark(intermediate_result):
        marks.append((intermediate_result.nfev, intermediate_result.fun))
        if intermediate_result.nit == count:
            raise StopIteration

    options = {"adaptive_steps": False, "scaling_sweeps": count} | options
    vsbbo.minimize(fun, x0, seed=seed, preset="paper", options=options, callback=mark, max_evals=10**6)
    evaluations, change = np.diff(marks, axis=0).T
    return evaluations, -change


def soft_cone(x):
    return float(np.sqrt(1 + x @ x))


def waves(x):
    return float(x @ x / 200 + np.sum(np.sin(x)))


def shortfalls(**options):
    """Δ · (nf − 2T − 1) less the decrease, for the sweeps in which bound (i) says anything."""
    found = []
    for seed in range(150):
        generator = np.random.default_rng(seed)
        fun, n = [soft_cone, waves, rosen][seed % 3], int(generator.integers(2, 9))
        gain = 10 ** generator.uniform(-2, 0)
        x0 = generator.standard_normal(n) * 10 ** generator.uniform(0, 3)
        counts = {"coordinate_directions": n, "subspace_directions": 1, "random_directions": 2}
        directions = sum(counts.values()) + 2  # T
        evaluations, decrease = sweeps(fun, x0, 30, seed, initial_gain=gain, **counts, **options)
        assert (decrease >= 0).all()
        excess = evaluations - 2 * directions - 1
        found += list((gain * excess - decrease)[excess > 0])
    return np.array(found)


@pytest.mark.parametrize("factor", [2, 4])
def test_every_evaluation_beyond_2t_plus_1_gains_delta(factor):
    found = shortfalls(extrapolation_factor=factor)
    assert len(found) > 100
    assert found.max() <= 0


def test_the_evaluation_bound_needs_steps_that_start_at_one():
    assert shortfalls(extrapolation_factor=2, adaptive_steps=True).max() > 0


def stalls(n, random_directions, excess, trials, **others):
    """How often a sweep gains at most Δ although every gradient that it meets exceeds bound (16)."""
    lipschitz, length, gain = 2.0, 0.1, 1e-5
    bound = np.sqrt(C * n) * (lipschitz * length + 2 * gain / length)
    # A point whose value is at most Δ lower has a gradient of which the square is at most 2LΔ smaller.
    steepness = excess * np.sqrt(bound**2 + 2 * lipschitz * gain)
    options = {"initial_gain": gain, "min_step": length, "max_step": length} | others
    count = 0
    for seed in range(trials):
        x0 = np.random.default_rng(seed).standard_normal(n)
        x0 *= steepness / lipschitz / np.linalg.norm(x0)
        _, [decrease] = sweeps(
            lambda x: lipschitz / 2 * (x @ x), x0, 1, seed, random_directions=random_directions, **options
        )
        count += decrease <= gain
    return count


ONLY_RANDOM = {
    "coordinate_directions": 0,
    "subspace_directions": 0,
    "quasi_newton": False,
    "cumulative_direction": False,
}


@pytest.mark.parametrize(("n", "directions"), [(2, 1), (10, 2), (100, 1), (100, 3)])
def test_a_sweep_without_gain_bounds_the_gradient_with_probability_1_minus_eta(n, directions):
    trials, eta = 1500, 2.0**-directions
    count = stalls(n, directions, 1.0001, trials, **ONLY_RANDOM)
    print(f"n = {n}, R = {directions}: η = {eta}, seen {count / trials:.3f}")
    assert 0 < count <= binom.isf(1e-3, trials, eta)


def test_the_gradient_bound_holds_with_all_kinds_of_direction():
    assert stalls(20, 3, 1.0001, 400) <= binom.isf(1e-3, 400, 2.0**-3)


def test_the_gradient_bound_cannot_be_lowered_by_a_fifth():
    assert stalls(100, 1, 0.8, 1500, **ONLY_RANDOM) > binom.isf(1e-3, 1500, 0.5)
