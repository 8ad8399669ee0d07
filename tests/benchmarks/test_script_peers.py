"""The peers of the scripts under benchmarks/ get a repeated point for nothing, as VSBBO does."""

from types import SimpleNamespace

import numpy as np
import pytest

from vsbbo.benchmark.suites.case import Case
from vsbbo.solver import RunEnded


@pytest.fixture
def points():
    return []


@pytest.fixture
def kink(points):
    return lambda x: points.append(tuple(x)) or np.abs(x - 0.3).sum()


@pytest.mark.parametrize("method", ["Nelder-Mead", "BOBYQA", "CMA-ES"])
def test_a_peer_on_hard_objectives_spends_its_budget_on_distinct_points(script, method, kink, points):
    solvers = script("peers/with_answers.py")
    case = Case("kink", "", kink, np.array([0.8, 0.9]), 0.4, np.array([[0.5, 1.0]] * 2))
    x, _ = solvers.peer(solvers.METHODS[method], step=0.9)(kink, case, 0, 60)
    assert len(set(points)) == len(points) <= 60
    assert x == pytest.approx([0.5, 0.5], abs=0.05)


def test_under_noise_a_repeat_is_a_fresh_value(script, kink, points):
    def repeating(fun, y, box, step, evals, rng, is_noisy):
        return y, [fun(y) for _ in range(evals)]

    case = Case("kink", "", kink, np.ones(2), 0.0, additive=0.1)
    script("peers/with_answers.py").peer(repeating, step=1)(kink, case, 0, 50)
    assert len(points) == 50


def test_a_repeat_takes_no_place_in_a_round(script, kink):
    cases = script("rounds/cases.py")
    evaluate, first = cases.Rounds(cases.Case("kink", kink, np.ones(3), 0.0, 0), 2), np.eye(3)
    values = evaluate(first)
    assert (evaluate(first) == values).all()
    assert (evaluate.count, evaluate.needed) == (2, np.inf)
    with pytest.raises(RunEnded):
        evaluate(np.vstack([first, np.zeros(3), np.full(3, 0.3), np.ones(3)]))
    assert evaluate.needed == 3


@pytest.mark.parametrize("name", ["dual_annealing", "differential_evolution", "shgo", "cma-es"])
def test_a_global_peer_spends_its_budget_on_distinct_points(script, name, kink, points):
    case = SimpleNamespace(
        function=kink, bounds=[(-1, 1)] * 2, minimum=-1, precision=0, max_evals=300, seed=0
    )
    assert script("peers/in_a_box.py").run_peer(name, case)[1] == len(set(points)) == 300
