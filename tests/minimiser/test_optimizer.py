import copy
import gc
import pickle
import threading

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import Ending, InputError, Optimizer, minimize
from vsbbo.solver import SOLVER_VERSION

X0 = [-1.2, 1, 0.5]


def advance(optimizer, fun, steps=10**6):
    while steps and not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, fun(x))
        steps -= 1
    return optimizer


def plain(result):
    return {name: np.asarray(value).tolist() for name, value in result.items()}


@pytest.mark.parametrize(
    "settings", [{}, {"max_evals": 200}, {"max_evals": 1}, {"target": 1.0}, {"bounds": [(None, 0.5)] * 3}]
)
def test_it_follows_minimize(preset, logged, settings):
    direct, asked = logged(), logged()
    expected = minimize(direct, X0, seed=3, preset=preset, **settings)
    result = advance(Optimizer(X0, seed=3, preset=preset, **settings), asked).result
    assert asked.points == direct.points
    assert plain(result) == plain(expected)


def test_it_can_be_pickled_at_any_point(preset):
    def holed(x):
        return np.nan if x[0] < -1 else rosen(x)

    def reloaded(optimizer):
        return pickle.loads(pickle.dumps(optimizer))

    settings = {"max_evals": 60, "preset": preset, "bounds": (None, 3), "options": {"memory": 3}}
    optimizer = reloaded(Optimizer(X0, **settings))
    while not optimizer.done:
        x = optimizer.ask()
        optimizer = reloaded(optimizer)
        optimizer.tell(x.tolist(), holed(x))
        optimizer = reloaded(optimizer)
    assert plain(optimizer.result) == plain(minimize(holed, X0, seed=optimizer.result.seed, **settings))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_is_independent(duplicate):
    original = advance(Optimizer(X0, seed=0, max_evals=80), rosen, 30)
    twin = advance(duplicate(original), rosen)
    assert (original.result.nfev, original.result.status) == (30, Ending.RUNNING)
    assert plain(advance(original, rosen).result) == plain(twin.result)


def test_misuse_is_refused_and_harmless():
    optimizer = Optimizer(X0, seed=0, max_evals=2)
    optimizer.ask().fill(0)
    x = optimizer.ask()
    assert x.tolist() == X0
    with pytest.raises(InputError, match="last ask"):
        optimizer.tell(x + 1, 0.0)
    with pytest.raises(TypeError, match="real number"):
        optimizer.tell(x, None)
    optimizer.tell(x, np.array([5]))
    with pytest.raises(InputError, match="once"):
        optimizer.tell(x, 0.0)
    optimizer.tell(optimizer.ask(), 6)
    for late in (optimizer.ask, lambda: optimizer.tell(x, 0.0)):
        with pytest.raises(InputError, match="ended"):
            late()
    assert (optimizer.result.fun, optimizer.result.nfev) == (5, 2)


def test_abandoned_and_finished_ones_leave_no_thread():
    def threads():
        return sum(thread.name == "vsbbo.Optimizer" for thread in threading.enumerate())

    gc.collect()
    before = threads()
    waiting = [advance(Optimizer(X0), rosen, 5) for _ in range(20)]
    finished = advance(Optimizer(X0, max_evals=5), rosen)
    assert (threads(), finished.done) == (before + 20, True)
    waiting.clear()
    assert threads() == before


def test_it_survives_a_fork_and_lets_python_exit(start_python):
    script = """
        import os, vsbbo
        optimizer = vsbbo.Optimizer([1, 2], seed=0)
        optimizer.ask()
        if child := os.fork():
            os.waitpid(child, 0)
        optimizer.tell([1, 2], 3.0)
        print(optimizer.ask().tolist())
    """
    process = start_python(script)
    in_child, in_parent = process.communicate(timeout=120)[0].splitlines()
    assert (in_child, process.returncode) == (in_parent, 0)


def test_a_pickle_of_paper_goes_on_exactly_under_a_later_solver(logged, monkeypatch):
    straight, resumed = logged(), logged()
    minimize(straight, X0, seed=0, max_evals=120, preset="paper")
    pickled = pickle.dumps(advance(Optimizer(X0, seed=0, max_evals=120, preset="paper"), resumed, 50))
    monkeypatch.setattr("vsbbo.solver.SOLVER_VERSION", SOLVER_VERSION + 1)
    advance(pickle.loads(pickled), resumed)
    assert resumed.points == straight.points


def test_a_pickle_of_an_older_solver_goes_on_from_its_best_point(logged, monkeypatch):
    fun = logged()
    optimizer = advance(Optimizer(X0, seed=0, max_evals=300), fun, 50)
    under_way, best, pickled = optimizer.ask(), optimizer.result, pickle.dumps(optimizer)
    monkeypatch.setattr("vsbbo.solver.SOLVER_VERSION", SOLVER_VERSION + 1)
    optimizer = pickle.loads(pickled)
    assert optimizer.result.fun == best.fun
    optimizer.tell(under_way, fun(under_way))
    optimizer = pickle.loads(pickle.dumps(advance(optimizer, fun, 20)))
    result = advance(optimizer, fun).result
    fun.assert_is_best(result)
    assert (result.nfev, "first 51 evaluations" in result.message) == (300, True)
    assert result.fun < best.fun


@pytest.mark.parametrize("batch", [None, 3])
def test_with_keep_the_table_is_that_of_minimize_also_after_a_pickle(batch):
    def fun(x):
        return np.nan if x[0] < -1.2 else rosen(x)

    terms = {"seed": 0, "max_evals": 40, "keep": True, "batch": batch, "integrality": [0, 1, 0]}
    optimizer, told = Optimizer(X0, **terms), 0
    while not optimizer.done:
        x = np.atleast_2d(optimizer.ask())[0]
        optimizer.tell(x, fun(x))
        optimizer, told = pickle.loads(pickle.dumps(optimizer)), told + 1
        assert len(optimizer.result.evaluations) == told
    table = optimizer.result.evaluations
    assert table.tobytes() == minimize(fun, X0, **terms).evaluations.tobytes() and np.isnan(table["f"]).any()
