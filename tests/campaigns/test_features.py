"""What a solver sees of a problem with features, and what is scored."""

import math

import numpy as np
import pytest

from vsbbo import cutest
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.features.variant import Variant
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.results.record import Status
from vsbbo.benchmark.solvers.names import resolve_solver

START = np.array([3.0, -0.5, 0.0, 20.0, 1.0])


@pytest.fixture
def probe(own_problem, own_solver):
    """Asks for the start plus each step. Gives the points that the problem gets, and the values seen."""

    def run(steps, fun=lambda x: 1.0, seed=0, **features):
        points, seen = [], []
        problem = own_problem(lambda x: points.append(x) or fun(x), START)
        solver = own_solver(lambda gated, y0: seen.extend(gated(y0 + step) for step in steps))
        record = execute(problem, solver, seed, variant=Variant("changed", **features))
        assert record.status is Status.STOPPED, record.message
        return np.array(points[-len(steps) :]), np.array(seen), record

    return run


def test_a_rotation_is_orthogonal_dense_and_about_the_start(probe):
    points, _, _ = probe([0, *np.eye(5)], rotate=True)
    rotation = points[1:] - START
    assert np.array_equal(points[0], START)
    assert rotation @ rotation.T == pytest.approx(np.eye(5), abs=1e-12)
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert np.all(np.abs(rotation) > 1e-6)


def test_rescaled_variables_have_units_within_the_range(probe):
    points, _, _ = probe([0, *np.eye(5)], scale_variables=1e3)
    units = np.diag(points[1:] - points[0])
    assert points[0] == pytest.approx(START)
    assert points[1:] - points[0] == pytest.approx(np.diag(units))
    assert 1e-3 < units.min() < units.max() / 100 < 10


def test_a_moved_start_depends_on_the_seed_and_gives_f0(probe):
    (one,), _, run = probe([0], fun=sum, move_start=0.5)
    (other,), _, _ = probe([0], fun=sum, seed=1, move_start=0.5)
    assert np.all(np.abs(one - START) <= 0.5 * np.maximum(1, np.abs(START)))
    assert np.all(one != other)
    assert run.f0 == sum(one)


def test_a_move_out_of_the_domain_is_shortened(probe):
    (start,), _, run = probe([0], lambda x: 1.0 if np.abs(x - START).max() < 0.01 else math.nan, move_start=1)
    assert run.f0 == 1.0
    assert 0 < np.abs(start - START).max() < 0.01


@pytest.mark.parametrize(("features", "spread"), [({"noise": 0.01}, 0.5), ({"absolute_noise": 0.01}, 0.01)])
def test_noise_has_its_size_and_is_not_scored(probe, features, spread):
    _, seen, run = probe([0] * 4000, lambda x: 50.0, **features)
    assert seen.mean() == pytest.approx(50, abs=4 * spread / math.sqrt(4000))
    assert seen.std() == pytest.approx(spread, rel=0.05)
    assert run.f == 50.0


@pytest.mark.parametrize("digits", [1, 6, 12])
def test_rounded_values_are_those_that_a_program_prints(probe, digits):
    rng = np.random.default_rng(digits)
    values = [0.0, *(rng.normal(size=300) * 10.0 ** rng.integers(-6, 15, 300))]
    supply = iter([1.0, *values])
    _, seen, _ = probe([0] * len(values), lambda x: next(supply), digits=digits)
    assert seen.tolist() == [float(f"{value:.{digits}g}") for value in values]


def test_scaled_values_are_scored_unscaled(probe):
    _, seen, run = probe([0], lambda x: 8.0, scale_values=0.25)
    assert (seen[0], run.f0, run.f) == (2.0, 8.0, 8.0)


def test_luck_with_the_noise_solves_nothing(own_problem):
    problem, variant = own_problem(lambda x: 1.0, [0.0], 0.0), Variant("loud", absolute_noise=10)
    run = execute(problem, resolve_solver("paper"), 0, Protocol(Budget(plus=100)), variant)
    assert (run.solved, run.f) == (False, 1.0)


@pytest.mark.parametrize("solver", ["paper", "nlopt:SBPLX"])
@pytest.mark.parametrize(
    "features", [{"rotate": True}, {"scale_variables": 10, "digits": 8}, {"noise": 1e-7, "move_start": 0.1}]
)
def test_the_compiled_path_agrees_with_full_evaluations_in_python(own_problem, solver, features):
    compiled, variant = cutest.load("TRIDIA", 10), Variant("changed", **features)
    fast, slow = (
        execute(own_problem(fun, compiled.x0, compiled.fbest), resolve_solver(solver), 0, variant=variant)
        for fun in (compiled, lambda x: compiled(x))
    )
    assert fast.status is Status.TARGET
    assert fast.cost().evals == fast.evals
    assert (fast.evals, fast.f) == (slow.evals, slow.f)
