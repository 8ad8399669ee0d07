"""`vsbbo report` on one folder and on several."""

import json
import math
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.report import build_report
from vsbbo.cli import main
from vsbbo.runs.folder import ResultFolder


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pair(campaign, run):
    campaign([run("P", "paper", {40: 0.0}), run("only-a", "paper", {5: 0.0})], "a")
    campaign(
        [run("P", s, {cost: 0.0}, seed=k) for s, cost in (("paper", 20), ("peer", 10)) for k in (0, 1)], "b"
    )


def report(*arguments, status=0):
    result = CliRunner().invoke(main, ["report", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


def efficiencies(summary):
    return {name: row["nf_efficiency"] for name, row in summary["tables"][0]["solvers"].items()}


def test_one_folder_is_rebuilt_in_place_even_while_it_is_locked(pair, tmp_path):
    with ResultFolder(tmp_path / "a", "run"):
        assert "2 of 2 problems solved" in report("a")
    assert (tmp_path / "a/report.html").is_file()


def test_figures_are_exported(pair, tmp_path):
    report("b", "--figures", "svg", "--figures", "PDF", "--out", "elsewhere")
    figures = tmp_path / "elsewhere/figures"
    for name in ("performance-nf", "performance-msec", "data"):
        assert (figures / f"{name}-n-to-20.pdf").read_bytes().startswith(b"%PDF")
        assert "peer" in ElementTree.parse(figures / f"{name}-n-to-20.svg").getroot().itertext()
    assert not (tmp_path / "b/report.html").exists()


def test_folders_are_compared_in_one_field_on_what_they_share(pair, tmp_path):
    report("a", "b")
    summary = json.loads((tmp_path / "results/a-vs-b/summary.json").read_bytes())
    assert efficiencies(summary) == {"peer": 100, "paper (b)": 50, "paper (a)": 25}
    assert summary["notes"] == [
        "Left out of a, as not in every folder: 1 problem.",
        "Left out of b, as not in every folder: 1 seed.",
    ]


def test_a_comparison_can_be_rebuilt(pair, tmp_path):
    report("a", "b", "--out", "both")
    (tmp_path / "both/report.html").unlink()
    assert "paper (a)" in report("both")
    assert (tmp_path / "both/report.html").is_file()


def test_folders_with_one_name_are_told_apart_by_their_parents(pair, tmp_path):
    for parent in ("old", "new"):
        shutil.copytree(tmp_path / "a", tmp_path / parent / "quick")
    assert list(efficiencies(build_report(["old/quick", "new/quick"]).summary())) == [
        "paper (old/quick)",
        "paper (new/quick)",
    ]


def test_the_best_value_of_all_folders_serves(campaign, run):
    folders = [
        campaign([run("P", name, {9: f}, fbest=math.nan)], name) for name, f in (("a", 0.5), ("b", 0.2))
    ]
    assert efficiencies(build_report(folders).summary()) == {"a": 0, "b": 100}


@pytest.mark.parametrize(
    ("protocol", "difference"),
    [
        (Protocol(Budget(per_n=100)), "At n = 2, max_evals is 7008 in a but 200 in c."),
        (Protocol(max_time=5), "At n = 2, max_time is 180 in a but 5 in c."),
        (Protocol(clock="cpu"), "At n = 2, clock is wall in a but cpu in c."),
        (Protocol(tolerances=(0.1,)), "At n = 2, tolerance is 1e-4 in a but 0.1 in c."),
    ],
)
def test_other_protocols_are_refused_or_flagged(pair, campaign, run, tmp_path, protocol, difference):
    campaign([run("P", "s", {9: 0.0})], "c", protocol)
    refusal = report("a", "c", status=2)
    assert difference in refusal
    assert "--allow-differences" in refusal
    assert not (tmp_path / "results").exists()

    assert f"not like for like. {difference}" in report("a", "c", "--allow-differences")
    assert difference in (tmp_path / "results/a-vs-c/report.html").read_text(encoding="utf-8")
    assert "different rules" in (tmp_path / "results/a-vs-c/tables/scores-n-to-20.tex").read_text("utf-8")


def test_different_tolerances_are_scored_at_one_that_all_runs_went_on_to(pair, campaign, run):
    campaign([run("P", "s", {10: 0.05})], "c", Protocol(tolerances=(0.5, 0.1)))
    summary = build_report(["a", "c"], allow_differences=True).summary()
    assert [table["tolerance"] for table in summary["tables"]] == [0.1]
    assert efficiencies(summary) == {"s": 100, "paper": 25}


def test_the_same_rules_written_differently_are_accepted(pair, campaign, run):
    campaign([run("P", "s", {9: 0.0})], "c", Protocol(Budget(plus=7008), 180, (0.1, 1e-4)))
    assert "like for like" not in report("a", "c")


def test_another_reference_value_is_refused(pair, campaign, run):
    campaign([run("P", "s", {9: 0.0}, fbest=-1.0)], "c")
    assert "different values of fbest for P:2" in report("a", "c", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere: is not a result folder"),
        (["a/results.sqlite"], "is not a result folder"),
        (["a", "b/../a"], "is given more than once"),
        (["a", "apart"], "have no problem in common"),
        (["a", "study"], "only folders of `vsbbo run` can be compared"),
        (["a", "b", "--out", "b"], "holds the results of `vsbbo run`"),
        (["study", "--out", "b"], "--out is for folders of `vsbbo run`"),
        (["search", "--figures", "svg"], "--figures is for folders of `vsbbo run` and `vsbbo tune`"),
        (["future"], "no report for results of kind 'future'"),
    ],
)
def test_bad_input_is_refused(pair, campaign, run, arguments, message):
    campaign([run("Q", "s", {9: 0.0})], "apart")
    with (
        ResultFolder("study", "tune"),
        ResultFolder("search", "multistart"),
        ResultFolder("future", "future"),
    ):
        pass
    assert message in report(*arguments, status=2)


def test_a_report_imports_no_plotting_library_ray_or_compiler(pair):
    code = (
        "import sys, pathlib; from vsbbo.benchmark.report import build_report\n"
        "build_report(['a']).write(pathlib.Path('a'))\n"
        "print(sorted({'matplotlib', 'plotly', 'ray', 'optuna', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
