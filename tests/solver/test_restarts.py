"""The parts of the restarts, run uncompiled, against independent answers."""

import numpy as np
import pytest
from scipy.stats import kstest
from solver.uncompiled import new_state, start_on, without_warnings

from vsbbo.solver.extensions.allowance import is_promising, renew_allowance
from vsbbo.solver.extensions.evolution.strategy import begin_evolution, evolve_locally
from vsbbo.solver.extensions.restarting.groups import next_group_size
from vsbbo.solver.extensions.restarting.jumps import hop_coordinates, near
from vsbbo.solver.extensions.restarting.landscape import scan_landscape
from vsbbo.solver.extensions.restarting.schedule import WINNER_CHARGE, choose_kind
from vsbbo.solver.extensions.restarting.shared_hops import hop_groups
from vsbbo.solver.extensions.restarting.state import EVOLUTION, HOPS, RESUME

pytestmark = without_warnings


def rastrigin(x):
    return np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x)))


@pytest.mark.parametrize("winner", [None, HOPS])
def test_the_kinds_get_their_shares_and_a_winner_more(winner):
    search = new_state(np.zeros(6))
    gate, restarts, counts = search.gate, search.restarts, np.zeros(6)
    gate.best_f, restarts.shares[:], restarts.spent[:] = 1e4, [1, 2, 3, 4, 5, 6], 0
    for _ in range(1000):
        choose_kind(search, restarts, search.estimate)
        counts[restarts.kind] += 1
        gate.evals, gate.best_f = gate.evals + 50, gate.best_f - (restarts.kind == winner)
    expected = restarts.shares / [WINNER_CHARGE if kind == winner else 1 for kind in range(6)]
    assert counts == pytest.approx(1000 * expected / expected.sum(), abs=2)


def test_a_descent_that_has_ended_by_itself_is_not_resumed():
    search = new_state(np.zeros(6))
    search.gate.best_f = search.restarts.settled_f = 1.0
    for _ in range(50):
        search.gate.evals += 50
        choose_kind(search, search.restarts, search.estimate)
        assert search.restarts.kind != RESUME


def test_a_descent_gives_way_if_it_cannot_catch_up_or_has_spent_its_allowance():
    search = new_state(np.zeros(3), catch_up_horizon=10.0, descent_allowance=100)
    allowance, search.point.f = search.allowance, 6.0
    allowance.is_restarting, allowance.rival_f, allowance.catch_f = True, 1.0, 1.0
    renew_allowance(search)
    assert is_promising(search, 0.11) and not is_promising(search, 0.09)  # 5 in 10 (n + 2) evaluations
    search.gate.evals = 100
    assert not is_promising(search, 1.0)
    search.point.f = 0.5  # A fast descent that leads gets a new allowance.
    assert is_promising(search, 0.0) and allowance.end == 200


def test_a_jump_is_uniform_within_its_radius_and_the_bounds():
    search = new_state([0], (np.array([-0.5]), np.array([9.0])))
    assert kstest([near(search, 0, 0.0, 2.0) for _ in range(500)], "uniform", (-0.5, 2.5)).pvalue > 0.01


@pytest.mark.parametrize(("n", "sizes"), [(12, {2, 3, 4}), (15, {3}), (8, {2}), (13, {2, 3, 4})])
def test_the_sizes_of_groups_divide_n_if_any_does(n, sizes):
    search = new_state(np.zeros(n))
    assert {next_group_size(search, search.restarts.hops) for _ in range(9)} == sizes


@pytest.mark.parametrize(
    ("function", "is_rugged", "is_separable"),
    [
        (lambda x: x @ x, False, True),
        (lambda x: (1 + x @ x) ** 2, False, False),
        (lambda x: rastrigin(5 * x), True, True),
        (lambda x: rastrigin(5 * x) * (1 + x @ x), True, False),
    ],
)
def test_the_scan_favours_the_restarts_that_suit_the_function(monkeypatch, function, is_rugged, is_separable):
    search = start_on(monkeypatch, function, np.zeros(4))
    before = search.restarts.shares.copy()
    scan_landscape(search, search.restarts)
    assert (search.restarts.shares > before)[[EVOLUTION, HOPS]].tolist() == [is_rugged, is_separable]


def test_hops_find_the_lowest_valley_of_each_variable(monkeypatch):
    search = start_on(monkeypatch, lambda x: np.sum((x**2 - 1) ** 2 + 0.3 * x), [0.96, 0.96, 0.96])
    hop_coordinates(search, search.restarts.hops)
    assert search.point.x == pytest.approx(np.full(3, min(np.roots([4, 0, -4, 0.3]))), abs=0.05)


def test_a_group_hops_to_a_valley_that_no_single_variable_reaches(monkeypatch):
    def wells(x):
        pairs = x.reshape(-1, 2)
        return np.minimum(((pairs - 1) ** 2).sum(axis=1), 0.5 + ((pairs + 1) ** 2).sum(axis=1)).sum()

    search = start_on(monkeypatch, wells, [1, 1, -1, -1, 1, 1], block_hops=True)
    hop_groups(search, search.restarts.hops)
    assert search.point.x == pytest.approx(np.ones(6), abs=0.01)


def test_the_weights_of_evolution_are_those_of_hansens_tutorial():
    search = new_state(np.zeros(10))
    evolution = search.evolution
    begin_evolution(search, evolution, np.ones(10), 1.0, 1.0)
    assert (evolution.size, evolution.mass) == (10, pytest.approx(3.167, abs=1e-3))
    assert evolution.weights[:5] == pytest.approx([0.4563, 0.2708, 0.1622, 0.0852, 0.0255], abs=1e-4)


def test_evolution_learns_the_inverse_hessian(monkeypatch):
    hessian = np.array([[50.5, 49.5], [49.5, 50.5]])  # with the eigenvalues 1 and 100
    search = start_on(monkeypatch, lambda x: 1 + x @ hessian @ x, [1, 0])
    evolve_locally(search, search.evolution, np.ones(2), 1.0, 3.0)
    basis = search.evolution.basis
    assert search.point.f == pytest.approx(1, abs=1e-7) and np.linalg.cond(basis @ hessian @ basis.T) < 4
