"""From stored runs to tables, notes and files."""

import csv
import io
import json
import math
import re

import numpy as np
import pytest

from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.report import build_report, layout
from vsbbo.benchmark.results.outline import ProblemInfo, SolverInfo
from vsbbo.benchmark.results.record import TRACE_DTYPE, Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def printed(report):
    file = io.StringIO()
    report.print(file)
    return file.getvalue()


def exported(folder, name):
    build_report([folder]).write(folder)
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def page_data(folder, key):
    html = build_report([folder]).write(folder).read_text(encoding="utf-8")
    blocks = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', html))
    return [block for block in blocks if key in block]


@pytest.fixture
def small(campaign, run):
    return campaign(
        [
            run("A", "slow", {40: 0.0}),
            run("A", "quick", {5: 0.5, 10: 1e-4}),
            run("B", "slow", {7: 0.3}, Status.MAX_EVALS),
            run("B", "quick", {30: 1e-5}),
            run("C", "slow", {9: 0.25}, Status.STOPPED),
            run("C", "quick", {3: 0.5}, Status.MAX_TIME),
        ]
    )


def test_the_terminal_shows_the_papers_table_best_first(small):
    lines = printed(build_report([small])).splitlines()
    assert lines[0] == "n ≤ 20: 2 of 3 problems solved"
    assert " ".join(lines[1].split()) == "solver solved #100 !100 Tmean #n #t #f nf msec"
    assert " ".join(lines[3].split()) == "quick 2 2 2 20 0 1 0 100.0 100.0"
    assert " ".join(lines[4].split()) == "slow 1 0 0 40 1 0 1 12.5 12.5"
    assert lines[5] == "q ≤ 1e-4; nf ≤ 2n² + 1000n + 5000; sec ≤ 180."


def test_a_full_table_fits_80_columns(campaign, run):
    endings = [({5: 0.0}, Status.TARGET)] * 7 + [({}, Status.MAX_EVALS), ({}, Status.STOPPED)]
    runs = [
        run(f"P{problem}", solver, *endings[(problem + seed + len(solver)) % 9], seed=seed)
        for problem in range(257)
        for solver in ("paper", "scipy:Nelder-Mead")
        for seed in range(2)
    ]
    text = printed(build_report([campaign(runs)]))
    assert text.count("±") == 5
    assert max(map(len, text.splitlines())) <= 80


def test_summary_and_csv_hold_the_same_scores(small):
    (table,) = json.loads(json.dumps(build_report([small]).summary(), allow_nan=False))["tables"]
    assert (table["band"], table["tolerance"], table["problems"], table["solved_by_any"]) == (
        "n ≤ 20",
        1e-4,
        3,
        2,
    )
    assert table["solvers"]["slow"]["nf_efficiency"] == 12.5
    assert [(row["solver"], row["nf"]) for row in exported(small, "scores-n-to-20")] == [
        ("quick", "100.0"),
        ("slow", "12.5"),
    ]
    assert (
        r"slow & 1 & 0 & 0 & 40 & 1 & 0 & 1 & 12.5 & 12.5 \\"
        in (small / "tables/scores-n-to-20.tex").read_text()
    )


def test_each_band_has_the_papers_tolerance(campaign, run):
    folder = campaign([run("P", "s", {9: 5e-4}, n=n) for n in (20, 21, 100, 101, 1000, 1001)])
    tables = build_report([folder]).summary()["tables"]
    assert [(t["band"], t["tolerance"], t["problems"], t["solved_by_any"]) for t in tables] == [
        ("n ≤ 20", 1e-4, 1, 0),
        ("n 21–100", 1e-4, 2, 0),
        ("n 101–1000", 1e-3, 2, 2),
        ("n 1001–5000", 1e-3, 1, 1),
        ("all n", None, 6, 3),
    ]


def test_each_variant_is_scored_at_each_tolerance(campaign, run):
    runs = [
        run("P", "s", {10: 0.05, 70: 1e-7}),
        run("P", "s", {20: 0.05, 90: 1e-3}, Status.MAX_EVALS, variant="noisy"),
    ]
    tables = build_report([campaign(runs, protocol=Protocol(tolerances=(1e-6, 0.1)))]).summary()["tables"]
    rows = [(t["variant"], t["tolerance"], t["solvers"]["s"]) for t in tables]
    assert [
        (variant, tolerance, row["mean_msec"], row["out_of_evals"]) for variant, tolerance, row in rows
    ] == [
        ("plain", 0.1, pytest.approx(10), 0),
        ("plain", 1e-6, pytest.approx(70), 0),
        ("noisy", 0.1, pytest.approx(20), 0),
        ("noisy", 1e-6, None, 1),
    ]


def test_variants_with_like_names_get_their_own_files(campaign, run):
    folder = campaign([run("P", "s", {9: 0.0}, variant=name) for name in ("../a b", "A/B", "a-b 2")])
    build_report([folder]).write(folder)
    assert len(list(folder.glob("tables/scores-*.csv"))) == 3


def test_a_clean_campaign_has_no_notes(campaign, run):
    assert build_report([campaign([run("P", "s", {9: 0.0})])]).notes == []


def test_a_time_limit_is_noted(small):
    assert "The time limit ended 1 run." in printed(build_report([small]))


def test_a_reference_value_that_runs_beat_is_noted(campaign, run):
    runs = [run("near", "s", {9: -1e-5}), run("wrong", "s", {9: -0.5})]
    (note,) = build_report([campaign(runs)]).notes
    assert note.startswith("Runs went below fbest by more than the tolerance on wrong:2.")


def test_an_earlier_reports_files_go_and_a_users_stay(campaign, run):
    folder = campaign([run("P", "s", {9: 0.0})])
    old = ["tables/scores-all-n.csv", "tables/problems-noisy.tex", "figures/data-n-21-100.svg"]
    own = ["tables/mine.csv", "figures/data-flow.svg"]
    for name in old + own:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    build_report([folder]).write(folder)
    assert [name for name in old + own if (folder / name).exists()] == own
    assert (folder / "figures/data-n-to-20.svg").is_file()


def test_stand_ins_are_labelled(campaign, run):
    folder = campaign([run("P", "axes", {9: 0.0})], solvers=(SolverInfo("axes", "", "SDBOX"),))
    report = build_report([folder])
    assert "axes †" in printed(report)
    assert report.notes == ["† A stand-in, not the paper's code: axes for SDBOX."]
    assert report.summary()["stand_ins"] == {"axes": "SDBOX"}
    assert exported(folder, "scores-n-to-20")[0]["solver"] == "axes †"


def test_the_campaigns_best_serves_and_the_report_says_so(campaign, run):
    folder = campaign(
        [run("mine", "a", {9: 0.5}, fbest=math.nan), run("mine", "b", {9: 0.25}, fbest=math.nan)]
    )
    assert (
        "No fbest is known for mine:2, so the best value of the campaign" in build_report([folder]).notes[0]
    )
    (row,) = exported(folder, "problems")
    assert (row["fbest"], row["a"], row["b"]) == ("0.25", "", "9")


@pytest.mark.parametrize("fbest", [0.0, math.nan])
@pytest.mark.parametrize("f0", [math.nan, math.inf])
def test_a_run_without_a_value_is_a_failure_with_its_cause(campaign, run, fbest, f0):
    lost = {"f0": f0, "fbest": fbest, "f": math.inf, "evals": 0, "trace": np.empty(0, TRACE_DTYPE)}
    folder = campaign([run("P", "s", {}, Status.CRASHED, message="signal 11", **lost)])
    assert exported(folder, "scores-n-to-20")[0]["#f"] == "1.0"
    assert exported(folder, "faults")[0]["cause"] == "signal 11"
    assert exported(folder, "unsolved")[0]["least q"] == ""


def test_a_start_that_no_one_improves_on_is_solved_at_once(campaign, run):
    folder = campaign([run("flat", "s", {}, Status.STOPPED, fbest=math.nan)])
    assert exported(folder, "problems")[0]["s"] == "1"


def test_an_interrupted_campaign_scores_only_finished_problems(campaign, run):
    report = build_report(
        [campaign([run("A", "a", {9: 0.0}), run("A", "b", {9: 0.0}), run("B", "a", {9: 0.0})])]
    )
    assert report.summary()["tables"][0]["problems"] == 1
    assert report.notes[0].startswith("Unfinished: 3 of 4 runs")


def test_a_campaign_without_runs_still_gets_a_page(campaign):
    folder = campaign([], problems=(ProblemInfo("P", 2, 0.0),), solvers=(SolverInfo("s"),))
    assert "Unfinished: 0 of 1 run" in build_report([folder]).write(folder).read_text(encoding="utf-8")


def test_unsolved_problems_name_the_nearest_miss(small):
    assert exported(small, "unsolved") == [
        {"problem": "C", "n": "2", "fbest": "0.0", "least q": "0.25", "reached by": "slow"}
    ]
    assert "solver,count,problems\nslow,1,B:2\nquick,0,\n" in [
        data["csv"] for data in page_data(small, "csv")
    ]


def test_the_problem_table_and_its_curves_show_the_median_seed(campaign, run):
    histories = [{2: 0.5, 4: 0.01, 8: 0.0}, {3: 0.1, 6: 0.0}, {5: 0.9}]
    folder = campaign([run("P", "s", reached, seed=seed) for seed, reached in enumerate(histories)])
    assert exported(folder, "problems")[0]["s"] == "8"
    assert page_data(folder, "curves")[0]["curves"] == [[[[1, 3, 4, 6, 8], [1, 0.5, 0.1, 0.01, 1e-4]]]]


def test_the_drawn_profiles_are_those_worked_out_on_paper(small):
    by_evals, _, by_data = (figure["data"] for figure in page_data(small, "layout")[:3])
    # slow solves A alone, in 4 times the best cost and 40 / 3 simplex gradients; quick wins A and B.
    assert [(line["x"], line["y"]) for line in by_evals] == [
        ([1, 4, 5.2], [0, 0.3333, 0.3333]),
        ([1, 5.2], [0.6667, 0.6667]),
    ]
    assert [line["x"][1:-1] for line in by_data] == [[13.333], [3.3333, 10]]


def test_a_thinned_profile_stays_within_half_a_per_cent(campaign, run):
    costs = np.random.default_rng(0).integers(2, 10**5, 1000)
    folder = campaign([run(f"P{at}", "s", {int(cost): 0.0}, n=9) for at, cost in enumerate(costs)])
    (line,) = page_data(folder, "layout")[2]["data"]
    assert len(line["x"]) < 210
    for budget in np.linspace(1, 10**4, 500):
        drawn = line["y"][np.searchsorted(line["x"], budget, side="right") - 1]
        assert drawn == pytest.approx(np.mean(costs / 10 <= budget), abs=0.005)


def test_a_huge_page_is_cut_with_a_note_and_the_files_are_whole(campaign, run, monkeypatch):
    monkeypatch.setattr(layout, "MOST_ROWS", 3)
    monkeypatch.setattr(layout, "MOST_SOLVERS", 2)
    folder = campaign([run(f"P{at}", f"s{cost}", {cost: 0.0}) for at in range(5) for cost in (9, 2, 7, 4)])
    assert [line["name"] for line in page_data(folder, "layout")[0]["data"]] == ["s2", "s4"]
    assert len(page_data(folder, "curves")[0]["curves"]) == 3
    assert "the first 3 of 5 rows" in (folder / "report.html").read_text(encoding="utf-8")
    assert [row["s9"] for row in exported(folder, "problems")] == ["9"] * 5
