"""`known`, `keep` and evaluations.csv, against the objective's own log of its calls."""

import json
import time

import numpy as np
import pandas as pd
import pytest

from vsbbo import InputError, cutest
from vsbbo.config import read_yaml
from vsbbo_cluster.multistart_search import workers
from vsbbo_cluster.multistart_search.inputs.config import read_search

BOX = [(-5, 5)] * 2


def rows(table):
    return sorted(pd.DataFrame(table)[["x0", "x1", "f"]].itertuples(index=False, name=None))


def test_a_folder_has_every_call_and_a_second_search_repeats_none(multistart, logged, himmelblau, tmp_path):
    fun, terms = logged(himmelblau), {"bounds": BOX, "runs": 8, "verify": False, "noisy": False}
    multistart(fun, max_evals=150, out=tmp_path / "first", **terms)
    first = multistart(fun, max_evals=400, out=tmp_path / "first", **terms)
    table = pd.DataFrame(np.genfromtxt(tmp_path / "first/evaluations.csv", delimiter=",", names=True))
    assert rows(table) == rows(first.evaluations) == sorted(map(tuple, logged.calls()))
    assert table[table["run"] > 0].groupby("run")["f"].min().tolist() == [run.fun for run in first.runs]

    # The same seed leads to the same starts, and so to the same points.
    terms |= {"known": tmp_path / "first", "out": tmp_path / "second", "max_evals": 300}
    second = multistart(fun, **terms)
    calls = logged.calls()[400:]
    assert second.nfev == len(calls) == 300 and rows(second.evaluations) == sorted(map(tuple, calls))
    assert set(map(tuple, calls)).isdisjoint(rows(table))
    assert (second.runs[0].origin, second.runs[0].x0.tolist()) == ("known", first.x.tolist())
    assert second.fun <= first.fun

    assert read_yaml(tmp_path / "second/config.yaml")["known"] == "known.csv"
    again = multistart(fun, **terms | {"known": tmp_path / "second/known.csv"})
    assert again.evaluations.tolist() == second.evaluations.tolist() and len(logged.calls()) == 700
    with pytest.raises(InputError, match="another 'known'"):
        multistart(fun, **terms | {"known": table[:10]})


def test_a_known_point_leads_to_a_narrow_minimum_in_hosted_rounds(multistart, logged):
    def needle(x):
        time.sleep(0.002)
        if x[0] < -2:
            raise OSError("no mesh")
        return min(x @ x, 1e6 * ((x[0] - 4) ** 2 + (x[1] - 4) ** 2) - 5)

    known = ([[4.001, 4], [1, 1]], [needle(np.array([4.001, 4])), 2])
    result = multistart(
        logged(needle), BOX, find="best", max_evals=100, known=known, keep=True, on_error="skip", verify=False
    )
    assert result.fun < -4.5 and result.nfev == len(result.evaluations) == 100
    failed = sorted((*each.x, np.inf) for each in result.failures)
    assert failed and rows(result.evaluations) == sorted([*map(tuple, logged.calls()), *failed])


def test_a_search_ends_where_every_point_is_known(multistart):
    variables = {"run": {"low": 0, "high": 2, "integer": True}}
    known = ([{"run": each} for each in range(3)], [2, 0, 1])
    result = multistart(
        lambda p: known[1][p["run"]],
        variables=variables,
        known=known,
        runs=2,
        max_evals=30,
        keep=True,
        noisy=False,
    )
    assert (result.params, result.nfev) == ({"run": 1}, 0)
    assert result.evaluations.dtype.names == ("run_", "f", "run")


def test_noise_is_found_although_the_best_start_is_known(multistart):
    def noisy(x):
        return x @ x + 0.1 * np.random.default_rng().normal()

    assert multistart(noisy, BOX, runs=2, max_evals=1500, known=([[0, 0]], [-1])).noise > 0


def test_quick_objectives_keep_few_points_unless_asked(multistart, himmelblau, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "USUAL_POINTS", 50)
    monkeypatch.setattr(workers, "SLOW_SECONDS", 60.0)
    terms, compiled = {"bounds": BOX, "runs": 2, "max_evals": 80}, cutest.load("ROSENBR")
    multistart(himmelblau, out=tmp_path / "python", **terms)
    assert json.loads((tmp_path / "python/summary.json").read_text())["kept_evals"] == 50
    plain = multistart(compiled, out=tmp_path / "compiled", **terms)
    assert plain.evaluations is None and not (tmp_path / "compiled/evaluations.csv").exists()
    kept = multistart(compiled, keep=True, **terms)
    assert len(kept.evaluations) == 80 and kept.evaluations["f"].min() == plain.fun


def test_a_config_names_its_files_from_its_own_folder(tmp_path):
    (tmp_path / "old.csv").write_text("x0,f\n1,2\n")
    (tmp_path / "c.yaml").write_text("command: echo {x}\nbounds: [[0, 5]]\nknown: [old.csv]\nkeep: true")
    settings = read_search(str(tmp_path / "c.yaml"), [], None).settings
    assert settings.keep and settings.known.table().tolist() == [(1, 2)]
    (tmp_path / "old.csv").write_text("x0,f\none,2\n")
    with pytest.raises(InputError, match=r"c.yaml, line 3: known: .*old.csv, line 2: x\[0\] is 'one'"):
        read_search(str(tmp_path / "c.yaml"), [], None)
