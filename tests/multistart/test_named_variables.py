import csv
import json
import math

import pytest
from click.testing import CliRunner

from vsbbo import InputError
from vsbbo.cli import main

CHOICES = ["=1+1", "<b>tin</b>"]
VARIABLES = {"f": {"low": 1e-3, "high": 1e5, "log": True}, "metal": {"choices": CHOICES}}


def two_wells(p):
    decades = math.log10(p["f"])
    return ((decades + 1) * (decades - 3)) ** 2 + 0.1 * decades + CHOICES.index(p["metal"]) * -50


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_minima_tables_and_report_have_the_names(multistart, tmp_path):
    terms = {"variables": VARIABLES, "runs": 8, "max_evals": 1500, "out": tmp_path}
    result = multistart(two_wells, **terms)
    # The slope moves each well by 0.1 / 32 decades.
    wells = [{"f": pytest.approx(10 ** (at - 0.1 / 32), rel=1e-3), "metal": CHOICES[1]} for at in (-1, 3)]
    assert [each.params for each in result.minima[:2]] == wells
    assert len(result.minima) <= 4 and not any(each.flat for each in result.minima)
    assert result.x.tolist() == [result.params["f"], 1] and two_wells(result.params) == result.fun
    assert json.loads((tmp_path / "summary.json").read_text())["params"] == result.params
    best = rows(tmp_path / "minima.csv")[0]
    assert (float(best["f"]), float(best["f_"]), best["metal"]) == (result.fun, result.x[0], CHOICES[1])
    assert {row["start_metal"] for row in rows(tmp_path / "runs.csv")} == {"'=1+1", CHOICES[1]}
    page = (tmp_path / "report.html").read_text()
    assert "metal = &lt;b&gt;tin" in page and CHOICES[1] not in page

    assert multistart(two_wells, **terms).minima[0].params == result.minima[0].params
    with pytest.raises(InputError, match="differ in metal"):
        multistart(two_wells, **terms | {"variables": VARIABLES | {"metal": {"choices": CHOICES[::-1]}}})


def test_points_that_round_alike_are_one_minimum(multistart):
    result = multistart(
        lambda x: (x[0] - 2.2) ** 2 + (x[1] - 0.5) ** 2,
        [(0, 4), (0, 1)],
        integrality=[True, False],
        runs=8,
        max_evals=1500,
    )
    at_two = [each for each in result.minima if each.x[0] == 2]
    assert [(each.x[1], each.flat, each.params) for each in at_two] == [(pytest.approx(0.5), False, None)]


@pytest.mark.needs("awk")
def test_a_program_with_files(pool, tmp_path, monkeypatch):
    def search(*words):
        words = ["multistart", str(tmp_path / "fit.yaml"), "--out", str(tmp_path / "out"), *words]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    (tmp_path / "model.tpl").write_text("BEGIN { if ({a} > 3) exit 1; print ({a} - 1)^2 + {n} }")
    (tmp_path / "fit.yaml").write_text("""
        command: awk -f model.awk
        templates: {model.awk: model.tpl}
        variables: {a: {low: -5, high: 5, start: 4}, n: {low: 1, high: 3, integer: true}}
        max_evals: 30
        keep_failed: true
        work_dir: work
    """)
    assert "#     BEGIN { if (4.0 > 3) exit 1; print (4.0 - 1)^2 + 2 }" in search("--dry-run").stdout
    assert "Best point: a = " in search().stdout
    failure = rows(tmp_path / "out" / "failures.csv")[0]
    assert (failure["a"], failure["n"], str(tmp_path / "work") in failure["error"]) == ("4.0", "2", True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.awk").write_text("left by a trial run, and no edit")
    assert search().exit_code == 0
    (tmp_path / "model.tpl").write_text("BEGIN { print {a} + {n} + 99 }")
    refused = search("--set", "max_evals=40")
    assert (refused.exit_code, "no longer hold" in refused.stderr) == (2, True)


def test_an_integer_on_a_log_scale_has_starts_and_minima_in_every_decade(multistart):
    def wells(p):
        return min(math.log10(p["n"] / best) ** 2 + best / 1e6 for best in (4, 60, 900, 200_000))

    variables = {"n": {"low": 1, "high": 10**6, "integer": True, "log": True}}
    result = multistart(wells, variables=variables, runs=16)
    assert [each.params["n"] for each in result.minima] == [4, 60, 900, 200_000]
    assert {len(str(int(run.x0[0]))) for run in result.runs if run.origin == "sobol"} >= {1, 2, 3, 4, 5, 6}


def rugged_grid(x):
    return math.sin(2.1 * x[0] + x[1] ** 2) + 0.03 * (x[0] - x[1]) ** 2


GRID = {"bounds": [(0, 11), (-3, 6)], "integrality": True, "runs": 12}


@pytest.mark.parametrize(
    "terms", [{}, {"find": "best", "max_evals": 400}, {"batch": 3, "max_evals": 60}], ids=str
)
def test_with_no_real_variable_no_two_runs_pay_for_one_point(multistart, logged, terms):
    result = multistart(logged(rugged_grid), **GRID, **terms)
    points = [tuple(row[:2]) for row in logged.calls()]
    assert len(points) == result.nfev <= terms.get("max_evals", 130)
    assert 1 <= len(points) - len(set(points)) <= 10  # the test for noise
    values = {(a, b): rugged_grid([a, b]) for a in range(12) for b in range(-3, 7)}
    assert result.fun == min(values[point] for point in points)
    assert "batch" in terms or (result.success and result.fun == min(values.values()))
    for a, b in (each.x for each in result.minima):
        neighbours = [(a - 1, b), (a + 1, b), (a, b - 1), (a, b + 1)]
        assert values[a, b] <= min(values.get(each, math.inf) for each in neighbours)


def test_a_search_that_has_seen_every_point_says_so(multistart):
    result = multistart(rugged_grid, [(0, 3), (0, 2)], integrality=True, target=-2)
    assert (result.nfev, result.success) == (12 + 8, False)  # with the test for noise
    assert result.message == "Every point has been evaluated, and none reaches the target."


def test_shared_points_survive_a_stop(multistart, logged, tmp_path):
    def fragile(x):
        if (tmp_path / "fragile").exists() and len(log.read_text().splitlines()) >= 40:
            raise OSError("gone")
        return counted(x)

    whole, counted, log = multistart(rugged_grid, **GRID), logged(rugged_grid), tmp_path / "calls.log"
    (tmp_path / "fragile").touch()
    with pytest.raises(OSError, match="gone") as stop:
        multistart(fragile, **GRID, out=tmp_path / "out")
    stored, before = set(stop.value.vsbbo_result.evaluations[["x0", "x1"]].tolist()), len(logged.calls())
    (tmp_path / "fragile").unlink()
    resumed = multistart(fragile, **GRID, verify=False, out=tmp_path / "out")
    assert [(run.nfev, run.fun) for run in resumed.runs] == [(run.nfev, run.fun) for run in whole.runs]
    assert len(resumed.evaluations) == whole.nfev
    assert stored and stored.isdisjoint(tuple(row[:2]) for row in logged.calls()[before:])
