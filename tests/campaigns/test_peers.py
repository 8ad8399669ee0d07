"""The libraries' solvers and the stand-ins, behind the gate."""

import numpy as np
import pytest
from scipy.optimize import minimize

from vsbbo import cutest
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.results.record import Status
from vsbbo.benchmark.solvers import peer_options
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo.benchmark.solvers.peers import METHODS
from vsbbo.errors import InputError


@pytest.fixture
def watched(own_problem):
    """Runs a solver on a bowl. Gives the run, and the points and values after the one that gives f0."""

    def run(solver, n, seed=0, fbest=None, evals=40):
        points, values = [], []

        def bowl(x):
            points.append(x)
            values.append(float(np.sum((x - np.sqrt(np.arange(2, n + 2))) ** 2)))
            return values[-1]

        problem = own_problem(bowl, np.full(n, -1.0), fbest)
        record = execute(problem, resolve_solver(solver), seed, Protocol(Budget(plus=evals)))
        return record, np.array(points[1:]), values[1:]

    return run


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("n", [1, 3])
def test_a_peer_stops_at_its_first_value_on_target(watched, name, n):
    run, _, values = watched(name, n, fbest=0.0, evals=5000)
    assert run.status is Status.TARGET, run.message
    assert run.evals == len(values) == run.cost().evals
    assert values[-1] <= 1e-4 * run.f0 < min(values[:-1])


@pytest.mark.parametrize("name", METHODS)
def test_a_peer_keeps_to_the_budget_and_its_seed(watched, name):
    (run, first, values), (_, again, _), (_, other, _) = (watched(name, 12, k, evals=30) for k in (0, 0, 1))
    assert (run.status, run.evals, run.f) == (Status.MAX_EVALS, len(first), min(values))
    assert len(first) == 30
    assert np.array_equal(first, again)
    if METHODS[name].deterministic:
        assert np.array_equal(first, other)


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if not method.deterministic])
def test_a_random_peer_depends_on_its_seed(watched, name):
    (_, first, _), (_, other, _) = (watched(name, 2, k, evals=150) for k in (0, 1))
    assert not np.array_equal(first, other)


def test_the_cost_is_that_of_a_direct_call_of_scipy(instance):
    problem, values = cutest.load("WOODS", 4), []
    options = {"ftol": 0, "gtol": 0, "maxcor": 30}
    minimize(
        lambda x: values.append(problem(x)) or values[-1],
        problem.x0,
        (),
        "L-BFGS-B",
        "2-point",
        options=options,
    )
    reached = np.array(values) <= problem.fbest + 1e-4 * (problem.f0 - problem.fbest)
    run = execute(instance("WOODS", 4), resolve_solver("scipy:L-BFGS-B"), 0)
    assert run.cost().evals == 1 + np.flatnonzero(reached)[0]


def test_cma_writes_no_file_and_prints_nothing(watched, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    watched("cma", 2, evals=1500)
    assert list(tmp_path.iterdir()) == []
    assert capfd.readouterr().out == ""


def coordinates_moved(points):
    """For each point, in how many coordinates it differs from the nearest earlier one."""
    return [(points[:k] != points[k]).sum(axis=1).min() for k in range(1, len(points))]


def test_the_stand_ins_use_one_kind_of_direction(watched):
    assert set(coordinates_moved(watched("paper-coordinate", 4, evals=100)[1])) == {1}
    assert set(coordinates_moved(watched("paper-random", 4, evals=100)[1])) == {4}
    assert resolve_solver("paper-coordinate").stand_in_for == "SDBOX"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("scipy:L-BFGS", {}, "Did you mean 'scipy:L-BFGS-B'"),
        ("scipy:L-BFGS-B", {"maxcorr": 3}, "Did you mean 'maxcor'"),
        ("scipy:L-BFGS-B", {"maxcor": 2.5}, "whole number"),
        ("nlopt:NEWUOA", {"step": 0}, "above 0"),
        ("scipy:Nelder-Mead", {"adaptive": 2}, "true or false"),
        ("scipy:differential_evolution", {"strategy": "bets1bin"}, "refuses these options"),
        ("scipy:BFGS", {"c1": 5}, "refuses these options"),
        ("cma", {"popsize": "4 + 3 * N"}, "must be a number"),
    ],
)
def test_a_bad_name_or_option_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        resolve_solver(source, options)


@pytest.mark.parametrize("name", METHODS)
def test_a_peers_settings_read_back(name):
    peer = resolve_solver(name.upper())
    assert resolve_solver(peer.source, peer.settings()) == peer


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setattr(peer_options, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"extra 'peers'.*pip install nlopt$"):
        resolve_solver("nlopt:SBPLX")
