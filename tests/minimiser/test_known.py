"""`known` and `keep` in one run. The objective's own log of its calls is the independent answer."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import vsbbo
from vsbbo.cli import main

BOX = [(-2, 2)] * 2
VARIABLES = {
    "k": {"low": 1e2, "high": 1e7, "log": True},
    "coils": {"low": 3, "high": 12, "integer": True},
    "f": {"choices": ["=steel", "brass", None]},
}


def spring(p):
    return np.log(p["k"] / 2.1e4) ** 2 + (p["coils"] - 8) ** 2 + (p["f"] != "brass")


class Calls(list):
    def __init__(self, fun=optimize.rosen):
        self.fun = fun

    def __call__(self, x):
        self.append((*(x.values() if isinstance(x, dict) else x.tolist()), self.fun(x)))
        return self[-1][-1]

    def points(self):
        return {row[:-1] for row in self}


def sample(count=30, seed=0):
    points = np.random.default_rng(seed).uniform(-2, 2, (count, 2))
    return points, optimize.rosen(points.T)


@pytest.mark.parametrize("batch", [None, 4])
def test_keeping_changes_nothing_and_lists_every_call(batch):
    terms = {"x0": [-1.2, 1], "seed": 0, "max_evals": 90, "batch": batch}
    plain = vsbbo.minimize(optimize.rosen, **terms)
    kept = pickle.loads(pickle.dumps(vsbbo.minimize(calls := Calls(), keep=True, **terms)))
    assert "evaluations" not in plain and repr(kept) == repr(plain)
    assert isinstance(kept, optimize.OptimizeResult)
    frame = pd.DataFrame(kept.evaluations)
    assert list(frame) == ["x0", "x1", "f"] and list(frame.itertuples(index=False)) == calls


def test_the_table_does_not_depend_on_the_workers():
    with ThreadPoolExecutor(3) as pool:
        serial, parallel = (
            vsbbo.minimize(optimize.rosen, [0, 0], seed=0, max_evals=40, batch=4, workers=each, keep=True)
            for each in (None, pool.map)
        )
    assert serial.evaluations.tolist() == parallel.evaluations.tolist()


def test_a_journal_gives_the_table_by_name_with_what_it_replayed(tmp_path):
    calls = Calls(spring)
    for budget in (10, 25):
        result = vsbbo.minimize(
            calls, variables=VARIABLES, max_evals=budget, journal=tmp_path / "j", seed=0, verify=False
        )
    assert result.evaluations.dtype.names == ("k", "coils", "f_", "f")
    assert result.evaluations.tolist() == calls[:9] + calls[10:]  # without the repeat that ended the first
    assert result.evaluations["coils"].dtype == np.int64


def test_an_exception_carries_the_table():
    calls = Calls(lambda x: float(x @ x) / (len(calls) < 7))
    with pytest.raises(ZeroDivisionError) as caught:
        vsbbo.minimize(calls, [1, 2], keep=True)
    assert caught.value.vsbbo_result.evaluations.tolist() == calls


@given(
    st.integers(0, 99), st.integers(1, 60), st.integers(1, 60), st.sampled_from([None, 3, 8]), st.booleans()
)
@settings(max_examples=20, derandomize=True, deadline=None)
def test_known_points_are_checked_used_and_not_counted(seed, before, budget, batch, is_named):
    terms = {"variables": VARIABLES} if is_named else {"x0": [-1.2, 1], "bounds": BOX}
    terms |= {"seed": seed, "batch": batch, "keep": True}
    first, calls = (Calls(spring if is_named else optimize.rosen) for _ in range(2))
    earlier = vsbbo.minimize(first, max_evals=before, **terms)
    result = vsbbo.minimize(calls, max_evals=budget, known=earlier.evaluations, **terms)
    checks, second = calls[:-budget], calls[-budget:]
    assert len(checks) == min(4, len(first.points())) and checks[0][-1] == pytest.approx(earlier.fun)
    assert result.nfev == budget and result.evaluations.tolist() == second
    lowest = np.minimum.accumulate([min(row[-1] for row in checks), *(row[-1] for row in second)])
    assert result.history.tolist() == [(at, f) for at, f in enumerate(lowest) if f not in lowest[:at]]
    assert result.fun == lowest[-1] == pytest.approx(first.fun(result.get("params", result.x)))


def test_a_warm_start_saves_evaluations():
    terms = {"x0": [-1.2, 1], "seed": 0, "target": 1e-8}
    cold = vsbbo.minimize(optimize.rosen, keep=True, **terms)
    warm = vsbbo.minimize(optimize.rosen, known=cold.evaluations[: -cold.nfev // 10], **terms)
    assert warm.success and warm.nfev < cold.nfev / 2
    assert vsbbo.minimize(optimize.rosen, known=cold, **terms).fun == cold.fun


def test_a_start_that_beats_the_known_points_is_where_the_run_goes_on():
    def wells(x):
        return min((x[0] + 5) ** 2 + 1, (x[0] - 5) ** 2)

    known = ([[-5.5], [-4.0]], [1.25, 2.0])
    better = vsbbo.minimize(wells, [5.2], known=known, seed=0, target=1e-6, keep=True)
    assert better.evaluations["x0"][0] == 5.2 and abs(better.evaluations["x0"][1] - 5.2) < 4
    assert "replayed" not in better.message
    assert vsbbo.minimize(wells, known=known, seed=0, max_evals=1, keep=True).evaluations["x0"] < 0


@pytest.mark.parametrize("batch", [None, 4])
@pytest.mark.parametrize("stop", [1, 2, 5, 6, 23])
def test_a_journal_and_a_pickle_resume_to_the_same_points(tmp_path, batch, stop):
    terms = {"x0": [0, 0], "bounds": BOX, "known": sample(), "seed": 0, "batch": batch, "max_evals": 50}
    expected = vsbbo.minimize(whole := Calls(), **terms)
    cut = Calls(lambda x: float(optimize.rosen(x)) / (len(cut) < stop))
    with pytest.raises(ZeroDivisionError):
        vsbbo.minimize(cut, journal=tmp_path / "j", **terms)
    resumed = vsbbo.minimize(rest := Calls(), journal=tmp_path / "j", **terms)
    run, done = whole[4:], cut[4:]  # Each call begins with four checks.
    assert done + rest[4:] == run and repr(resumed) == repr(expected)

    optimizer, told = vsbbo.Optimizer(**terms), Calls()
    while not optimizer.done:
        x = optimizer.ask()[0] if batch else optimizer.ask()
        if len(told) == stop:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, told(x))
    assert told == whole and repr(optimizer.result) == repr(expected)


def test_a_journal_takes_up_a_better_point_that_has_become_known(tmp_path):
    terms = {"x0": [-1.2, 1], "journal": tmp_path / "j", "seed": 0}
    vsbbo.minimize(first := Calls(), max_evals=20, known=sample(), **terms)
    result = vsbbo.minimize(second := Calls(), max_evals=30, known=[sample(), ([[1, 1]], [0])], **terms)
    assert (result.fun, result.nfev) == (0, 30) and result.evaluations.tolist() == first[4:] + second[-10:]
    with pytest.raises(vsbbo.InputError, match="both the journal and known"):
        vsbbo.minimize(optimize.rosen, known=tmp_path / "j", **terms)


def test_a_run_ends_where_every_point_is_known():
    points = [{"a": a} for a in range(4)]
    variables = {"a": {"low": 0, "high": 3, "integer": True}}
    values = [3, 2, 0, 1]
    result = vsbbo.minimize(
        lambda p: values[p["a"]], variables=variables, known=(points, values), max_evals=50
    )
    assert (result.params, result.fun) == ({"a": 2}, 0) and result.nfev < 25


@pytest.mark.parametrize("batch", [None, 4])
def test_noise_is_found_although_the_best_point_is_known(batch):
    rng, points = np.random.default_rng(0), sample()[0]

    def noisy(x):
        return x @ x + 0.1 * rng.normal()

    result = vsbbo.minimize(
        noisy, bounds=BOX, known=(points, list(map(noisy, points))), max_evals=1500, seed=0, batch=batch
    )
    assert result.noise == pytest.approx(0.1, rel=0.5) and result.x @ result.x < 0.05


def test_scipy_passes_them_on():
    options = {"known": ([[1, 1]], [0]), "keep": True, "maxfev": 5}
    result = optimize.minimize(optimize.rosen, [0, 0], method=vsbbo.scipy_method, options=options)
    assert result.fun == 0 and len(result.evaluations) == result.nfev == 5


def test_solve_fills_a_folder_that_resumes_and_serves_as_known(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    (project / "model.py").write_text("def loss(p): return (p['a'] - 1) ** 2 + (p['rule'] == 'b')")
    (project / "old.csv").write_text("rule;a;f\n=cmd();1,5;0,25\n")
    config = (
        "objective: model.py:loss\nvariables: {a: [0, 9], rule: {choices: ['=cmd()', b]}}\nknown: old.csv"
    )
    (project / "fit.yaml").write_text(config)
    monkeypatch.chdir(tmp_path)

    def solve(*words):
        run = CliRunner().invoke(main, ["solve", *words, "--json"], catch_exceptions=False)
        return json.loads(run.stdout)

    assert solve("project/fit.yaml", "--out", "out", "--max-evals", "5")["history"][0] == [0, 0.25]
    first = (tmp_path / "out/evaluations.csv").read_text()
    printed = solve("out/config.yaml", "--out", "out", "--max-evals", "12")
    text = (tmp_path / "out/evaluations.csv").read_text()
    assert text.splitlines()[:5] == first.splitlines()[:5]
    assert text.count("\n") == 13 and ",'=cmd()," in text and ",=" not in text
    assert json.loads((tmp_path / "out/summary.json").read_text()) == printed | {"kind": "solve"}
    lowest = pd.read_csv(tmp_path / "out/evaluations.csv")["f"].min()
    for known in ("out", "out/evaluations.csv"):
        assert solve("project/fit.yaml", "--known", known, "--max-evals", "1")["history"][0] == [
            0,
            pytest.approx(lowest),
        ]
    assert "no report" in CliRunner().invoke(main, ["report", "out"]).output
