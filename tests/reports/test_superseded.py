"""A superseded solver is scored on the runs that it made, and on no others."""

import csv

import pytest

from vsbbo.benchmark.report import build_report
from vsbbo.benchmark.results.record import Status


@pytest.fixture
def folder(campaign, run):
    """The old version has both seeds of A and B, one of C and none of D. It fails once, on B."""
    new = [run(problem, "new", {20: 0.0}, seed=seed) for problem in "ABCD" for seed in (0, 1)]
    old = [run(problem, "new@1", {10: 0.0}, seed=int(seed)) for problem, seed in ["A0", "A1", "B0", "C1"]]
    return campaign([*new, *old, run("B", "new@1", {}, Status.MAX_EVALS, seed=1)], superseded=("new@1",))


def test_each_table_has_only_complete_rows(folder):
    report = build_report([folder])
    whole, narrowed = report.summary()["tables"]
    assert (whole["problems"], list(whole["solvers"])) == (4, ["new"])
    assert whole["solvers"]["new"]["nf_efficiency"] == 100
    assert (narrowed["problems"], narrowed["seeds"], narrowed["narrowed_for"]) == (2, 2, ["new@1"])
    scores = {
        name: (s["solved"], s["out_of_evals"], s["nf_efficiency"]) for name, s in narrowed["solvers"].items()
    }
    assert scores == {"new": (2, 0, 62.5), "new@1": (1.5, 0.5, 75)}
    assert "new@1 has 5" in " ".join(report.notes)


def test_the_table_of_problems_tells_missing_from_unsolved(folder):
    build_report([folder]).write(folder, ["svg"])
    with (folder / "tables" / "problems.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = [(row["new@1"], float(row["% solved"])) for row in csv.DictReader(file)]
    assert rows == [("10", 100), ("10", 75), ("10", 100), ("not run", 100)]


def test_a_comparison_keeps_the_mark(folder, campaign, run):
    other = campaign([run(problem, "peer", {40: 0.0}) for problem in "ABCD"], "other")
    whole, narrowed = build_report([other, folder]).summary()["tables"]
    assert (whole["problems"], set(whole["solvers"])) == (4, {"peer", "new"})
    assert (narrowed["problems"], set(narrowed["solvers"])) == (2, {"peer", "new", "new@1"})


def test_a_version_without_a_run_here_is_in_no_table(campaign, run):
    runs = [run("A", "new", {20: 0.0}), run("A", "new@1", {10: 0.0}, seed=1)]
    report = build_report([folder := campaign(runs, seeds=1, superseded=("new@1",))])
    assert [list(table["solvers"]) for table in report.summary()["tables"]] == [["new"]]
    assert "best mean rank" not in report.write(folder).read_text(encoding="utf-8")


@pytest.mark.needs("chromium")
def test_the_page_draws_a_problem_that_it_never_met(folder, browse):
    page = browse(build_report([folder]).write(folder))
    page.get_by_role("tab", name="as far as new@1 ran").click()
    page.locator(".browser tbody tr").last.click()
    page.locator(".browser .plot .scatterlayer .trace").first.wait_for(state="attached")
    assert page.locator(".browser .chart h3").inner_text() == "D, n = 2"
