"""Campaigns and studies of problems and solvers that have no file."""

import importlib
import sys
from functools import partial
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from vsbbo import InputError
from vsbbo.benchmark import Problem
from vsbbo.benchmark.campaign import read_campaign
from vsbbo.config import read_yaml
from vsbbo_cluster import run_campaign
from vsbbo_cluster.calls import Call
from vsbbo_tuning import tune

CELL = """
import numpy as np
centre = np.array([1.0, 2.0])
size = 1

def gap(x):
    return x - centre

def bowl(x):
    return sum(each * each for each in gap(x) if x.size not in {"a", "b", "c"})

def shrink(fun, x0, rate=0.1):
    x = x0
    while True:
        fun(x)
        x = x - rate * gap(x)
"""


def cell(text=CELL):
    exec(text, namespace := {"__name__": "__main__"})
    return namespace


def problems(code):
    return [Problem(f"bowl {k}", code["bowl"], [5.0 + k, -3.0], fbest=0.0) for k in range(4)]


def test_a_campaign_runs_resumes_and_notices_an_edit(pool, tmp_path):
    def config(code):
        solvers = [code["shrink"], {"solver": code["shrink"], "grid": {"rate": [0.5]}}, "paper"]
        as_dict = {"name": "dict", "fun": code["bowl"], "x0": [0, 0], "fbest": 0}
        return {"problems": [*problems(code), as_dict], "solvers": solvers, "max_evals": 100}

    result = run_campaign(config(cell()), tmp_path)
    # The gap falls by (1 − rate)² at each step after the first, and must fall by 10⁴.
    costs = {(run.solver, run.cost().evals) for run in result.runs() if run.solver != "paper"}
    assert costs == {("shrink", 45), ("shrink[rate=0.5]", 8)}
    again = run_campaign(config(cell("# a remark\n" + CELL.replace("size = 1", "size = 2"))), tmp_path)
    assert again.summary["resumed_runs"] == 15
    with pytest.raises(InputError, match="problem 'bowl 0:2' has changed"):
        run_campaign(config(cell(CELL.replace("2.0]", "2.5]"))), tmp_path)
    with pytest.raises(InputError, match="solver 'shrink' has changed"):
        run_campaign(config(cell(CELL.replace("rate * gap", "rate * 2 * gap"))), tmp_path)

    assert (
        read_yaml(tmp_path / "config.yaml")["solvers"][0]["solver"]
        == "<not saved, given from memory: shrink>"
    )
    with pytest.raises(InputError, match="'bowl 0' was given from memory, and a file cannot hold it"):
        run_campaign(tmp_path / "config.yaml", tmp_path)


def test_a_study_tunes_a_function_and_gives_an_entry_for_a_campaign(pool, tmp_path):
    def config(code):
        namesake = partial(lambda fun, x0: fun(x0))
        namesake.func.__name__ = "shrink"
        space = {"rate": {"low": 0.05, "high": 1, "log": True}}
        terms = {"trials": 8, "seeds": 1, "test_seeds": 1, "max_evals": 100, "field": ["start", namesake]}
        return {"solver": code["shrink"], "space": space, "problems": problems(code), **terms}

    result = tune(config(code := cell()), tmp_path)
    assert result.best["solver"] is code["shrink"] and result.best["options"]["rate"] > 0.2
    [solver] = read_campaign({"problems": problems(code)[0], "solvers": [result.best]})[0].solvers
    assert (solver.name, solver.options) == ("tuned", result.best["options"])
    result.plot("performance", ax := Figure().subplots())
    start, tuned = (line.get_ydata().mean() for line in ax.lines)
    assert start < tuned
    assert tune(config(cell()), tmp_path).summary["resumed_trials"] == 8
    with pytest.raises(InputError, match="solver"):
        tune(config(cell(CELL.replace("rate * gap", "rate * 2 * gap"))), tmp_path)
    with pytest.raises(InputError, match="was given from memory"):
        tune(tmp_path / "config.yaml", tmp_path)


@pytest.fixture
def locked(tmp_path, monkeypatch):
    """The cell as a module that cannot be pickled."""
    text = CELL.replace("    return x - centre", "    with lock:\n        return x - centre")
    (tmp_path / "locked_cell.py").write_text(f"import threading\nlock = threading.Lock()\n{text}")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("locked_cell")
    del sys.modules["locked_cell"]


def test_a_change_that_the_workers_miss_is_refused(pool, locked, tmp_path):
    own, solver = {"problems": problems(vars(locked))}, {"problems": "BEALE", "solvers": [locked.shrink]}
    assert run_campaign(solver | own | {"max_evals": 50}, tmp_path / "same").summary["faults"] == 0
    locked.centre = locked.centre + 1
    for work, config, name in [
        (run_campaign, own | {"solvers": "paper"}, "problem 'bowl 0:2'"),
        (run_campaign, solver, "solver 'shrink'"),
        (tune, own | {"trials": 2}, "problem 'bowl 0:2'"),
    ]:
        with pytest.raises(InputError, match=f"{name}.*'lock'.*afresh"):
            work(config | {"max_evals": 50}, tmp_path / work.__name__)


HELPER = """
import threading
lock, floor = threading.Lock(), 0.0

def bowl(x):
    with lock:
        return max(float(x @ x), floor)
"""


@pytest.mark.parametrize("work", [run_campaign, tune])
def test_so_is_a_change_to_the_helper_of_a_file(pool, tmp_path, monkeypatch, work):
    """It shows only near the minimum."""
    (tmp_path / "locked_helper.py").write_text(HELPER)
    (tmp_path / "uses_helper.py").write_text(
        "from locked_helper import bowl\n"
        "problems = [{'name': f'b{k}', 'fun': bowl, 'x0': [9, k], 'fbest': 0} for k in range(2)]"
    )
    config = {"problems": f"{tmp_path / 'uses_helper.py'}:problems", "max_evals": 100}
    read_campaign(config | {"solvers": "paper"})
    monkeypatch.setattr("locked_helper.floor", 0.01)
    with pytest.raises(InputError, match=r"problem 'b\d:2'.*'lock'.*afresh"):
        work(config | ({"trials": 2} if work is tune else {"solvers": "paper"}), tmp_path / "out")


def test_a_worker_that_starts_after_an_edit_has_the_code_of_the_others(pool, locked):
    path = Path(locked.__file__)
    with pool.stream(locked.bowl) as stream:
        path.write_text(path.read_text().replace("2.0]", "7.0]"))
        stream.submit([Call(locked.centre)])
        assert [result.value for result in stream] == [0]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"problems": [Problem("a", sum, [])]}, "problems.0: x0 of 'a' must be a flat list"),
        ({"problems": [{"fun": sum, "x0": [1]}]}, "problems.0: 'name' is missing"),
        ({"solvers": [lambda x: 0]}, "solvers.0: lambda cannot be called as a solver"),
        ({"solvers": [lambda f, x: 0, lambda f, x: 1]}, "the name 'lambda' is used twice"),
    ],
)
def test_a_mistake_is_named(config, message):
    with pytest.raises(InputError, match=message):
        read_campaign({"problems": "ROSENBR", "solvers": "paper"} | config)
