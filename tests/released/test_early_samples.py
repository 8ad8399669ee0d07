"""Samples from before the first release, which have the same formats. They are never made anew."""

import json

from click.testing import CliRunner
from released.samples import CHECKS

import vsbbo
from vsbbo.cli import main
from vsbbo.solver import load_preset
from vsbbo_cluster import run_campaign
from vsbbo_tuning import tune


def rebuilt_page(folder):
    result = CliRunner().invoke(main, ["report", str(folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return (folder / "report.html").read_text(encoding="utf-8")


def test_a_campaign_is_reported_and_extended(sample, pool):
    folder = sample("campaign")
    assert "ROSENBR,2,0.0,100.0,181,173" in rebuilt_page(folder)
    extended = run_campaign(folder / "config.yaml", folder, overrides=["seeds=3"])
    assert (extended.summary["resumed_runs"], extended.summary["runs"]) == (4, 12)
    assert list(extended.summary["superseded_runs"].values()) == [4]  # the peer's
    assert [run.evals for run in extended.runs() if run.solver == "paper" and run.seed < 2] == [
        328,
        181,
        38,
        62,
    ]


def test_a_study_is_reported_and_extended(sample, pool):
    folder = sample("study")
    trials = (folder / "trials.csv").read_text(encoding="utf-8")
    assert load_preset(folder / "best.yaml")["extrapolation_factor"] == 4
    assert "extrapolation_factor" in rebuilt_page(folder)
    tune(folder / "config.yaml", folder, overrides=["trials=5"])
    assert json.loads((folder / "summary.json").read_bytes())["resumed_trials"] == 4
    assert (folder / "trials.csv").read_text(encoding="utf-8").startswith(trials)


def test_a_journal_is_replayed_and_continued(sample):
    points = []

    def bowl(x):
        points.append(x.tolist())
        return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

    result = vsbbo.minimize(bowl, [0, 0], preset="paper", max_evals=8, journal=sample("journal.jsonl"))
    assert (result.nfev, result.seed, len(points)) == (8, 0, CHECKS + 2)
    assert result.fun <= 1
