"""Single kernels, run uncompiled, against independent answers."""

from types import SimpleNamespace as Group

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LbfgsInvHessProduct, minimize
from solver.uncompiled import new_state, positive_definite

from vsbbo.solver.extensions.algebra import cholesky, solve_cholesky
from vsbbo.solver.extensions.lines.minimum import propose
from vsbbo.solver.extensions.lines.samples import add_sample
from vsbbo.solver.extensions.lines.state import MOST_LINE_POINTS
from vsbbo.solver.extensions.model.fit import fit_model, keep_point
from vsbbo.solver.extensions.model.trust_region import diagonalize, minimize_in_box
from vsbbo.solver.extensions.rounds.line import POWERS
from vsbbo.solver.extensions.rounds.state import MOST_POSITIONS
from vsbbo.solver.paper.directions import update_best_points
from vsbbo.solver.paper.line_search import update_cumulative
from vsbbo.solver.paper.quasi_newton import enforce_angle, lbfgs_direction, update_pairs
from vsbbo.solver.paper.state import new_pairs
from vsbbo.solver.runtime.random import uniform

quick = settings(max_examples=30, derandomize=True, deadline=None)
generators = st.integers(0, 2**32).map(np.random.default_rng)


def extended(n):
    search = new_state(np.zeros(n))
    search.point.f, search.model.size = 0.0, n
    return search


def test_random_numbers_are_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]  # for the seed 1234567
    random = Group(state=1234567)
    for word in published:
        random.state = np.int64(random.state)
        with np.errstate(over="ignore"):
            assert uniform(random) == word % 2**53 / 2**53


@quick
@given(generators, st.integers(2, 9))
def test_the_lbfgs_direction_is_scipys_for_the_newest_pairs(rng, count):
    hessian, pairs, xs = positive_definite(rng, 6), new_pairs(6, memory=3), rng.normal(size=(count, 6))
    for x in xs:
        pairs.gradient[:] = hessian @ x
        update_pairs(pairs, x)
    steps = np.diff(xs, axis=0)[-3:]
    changes = steps @ hessian
    scale = steps[-1] @ changes[-1] / (changes[-1] @ changes[-1])
    # SciPy starts from the identity, so the scale goes into the pairs.
    expected = -scale * LbfgsInvHessProduct(steps, scale * changes).matvec(pairs.gradient)
    lbfgs_direction(pairs, direction := np.empty(6))
    assert direction == pytest.approx(expected, rel=1e-7)


def test_a_pair_without_positive_curvature_is_skipped():
    pairs = new_pairs(1, memory=3)
    for x in (0.0, 1.0):
        pairs.gradient[:] = -x
        update_pairs(pairs, np.array([x]))
    assert pairs.count == 0


@quick
@given(generators, st.floats(0.01, 0.95))
def test_a_direction_is_turned_exactly_as_far_as_needed(rng, least):
    gradient, direction = rng.normal(size=(2, 5))
    direction *= -np.sign(gradient @ direction)

    def cosine():
        return -gradient @ direction / np.linalg.norm(gradient) / np.linalg.norm(direction)

    expected = max(cosine(), least)
    enforce_angle(gradient, direction, Group(min_cosine=least, angle_safeguard=1e-16))
    assert cosine() == pytest.approx(expected)


@pytest.mark.parametrize(("bound", "move", "gain"), [(3.0, 0.8, 1.92), (1.0, 0.5, 1.65)])
def test_the_cumulative_step_is_the_bounded_minimiser_of_the_parabola(bound, move, gain):
    # 3 (t − 0.8)² at 0, 0.5 and −0.5, seen from 0
    line = Group(coordinate=1, best=0.0, best_f=1.92, second=0.5, second_f=0.27, third=-0.5, third_f=5.07)
    step = Group(cumulative=np.zeros(2), cumulative_gain=0.0)
    update_cumulative(Group(line=line, step=step, tune=Group(cumulative_bound=bound)), 0.5)
    assert [*step.cumulative, step.cumulative_gain] == pytest.approx([0, move, gain])


def test_a_new_best_point_replaces_the_worst():
    kept = Group(x=np.zeros((3, 1)), f=np.zeros(3), count=0, best=0)
    for value in (9.0, 7.0, 4.0, 2.0, 1.0):
        update_best_points(kept, Group(x=np.array([-value]), f=value))
    assert (sorted(kept.f), kept.f[kept.best], list(kept.x[:, 0])) == ([1, 2, 4], 1, list(-kept.f))


@quick
@given(st.permutations([-1.0, 0.0, 0.4, 2.0]), st.floats(-3, 4))
def test_a_line_proposes_the_vertex_of_a_parabola(positions, vertex):
    samples = extended(1).samples
    for position in positions:
        add_sample(samples, position, 5 * (position - vertex) ** 2 + 1)
    gain = min(5 * (position - vertex) ** 2 for position in positions)
    assert propose(samples, 4.0) == pytest.approx((vertex, gain), abs=1e-9)


@quick
@given(generators)
def test_the_cholesky_solves_agree_with_numpy(rng):
    matrix, vector = positive_definite(rng, 7), rng.normal(size=7)
    expected = np.linalg.solve(matrix, vector)
    assert cholesky(matrix, 7)
    solve_cholesky(matrix, 7, vector)
    assert vector == pytest.approx(expected)
    assert not cholesky(-np.eye(2), 2)


@quick
@given(generators)
def test_the_model_recovers_a_quadratic_and_its_eigenvalues(rng):
    search, hessian, gradient = extended(3), positive_definite(rng, 3), rng.normal(size=3)
    model = search.model
    search.tune.model_cubic_weight = search.tune.model_quartic_weight = 0.0
    model.axes[:] = model.inverse[:] = np.eye(3)
    for x in rng.normal(size=(14, 3)):
        keep_point(model.fit, x, gradient @ x + x @ hessian @ x / 2)
    assert fit_model(search, model)
    assert model.gradient == pytest.approx(gradient, abs=1e-4)
    assert model.fit.hessian == pytest.approx(hessian, abs=1e-4)
    diagonalize(model, model.fit.hessian)
    assert sorted(model.curvatures) == pytest.approx(np.linalg.eigvalsh(hessian), rel=0.02)
    assert model.gradient @ model.inverse == pytest.approx(gradient, abs=1e-4)


@quick
@given(generators)
def test_the_trust_region_step_gains_as_much_as_scipys(rng):
    search = extended(4)
    model = search.model
    model.gradient[:], model.curvatures[:] = rng.normal(size=4), rng.normal(1, 3, size=4)
    reference = minimize(
        lambda u: model.gradient @ u + model.curvatures @ u**2 / 2,
        -0.1 * np.sign(model.gradient),
        constraints={"type": "ineq", "fun": lambda u: 1 - u @ u},
    )
    assert minimize_in_box(model, search.gate, np.zeros(4)) == pytest.approx(-reference.fun, rel=0.025)
    assert np.linalg.norm(model.move) < 1.01


@quick
@given(generators)
def test_the_step_within_bounds_gains_as_much_as_scipys(rng):
    search = extended(4)
    model, gate = search.model, search.gate
    model.gradient[:], model.curvatures[:] = rng.normal(size=4), rng.uniform(0.5, 3, size=4)
    model.axes[:] = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    gate.lower[:], gate.upper[:] = [0, -0.1, -0.5, -np.inf], [0.3, 0.1, 0, 0.2]
    reference = minimize(
        lambda x: model.gradient @ (u := model.axes @ x) + model.curvatures @ u**2 / 2,
        np.zeros(4),
        bounds=np.c_[gate.lower, gate.upper],
        constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
    )
    assert minimize_in_box(model, gate, np.zeros(4)) == pytest.approx(-reference.fun, rel=0.03, abs=0.003)
    assert model.move @ model.axes == pytest.approx(reference.x, abs=0.02)


def test_a_line_in_rounds_has_room_for_all_its_positions():
    """Compiled code checks no index."""
    assert len(POWERS) <= MOST_POSITIONS < MOST_LINE_POINTS
