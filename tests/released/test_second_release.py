"""What commit 00d0f99 stored opens whole and goes on. These tests hold under every later solver."""

import csv
import json
import pickle
import shutil

import numpy as np
import pytest
from released import second_release as release
from released import work
from released.pins import cut_to, is_subsequence
from released.samples import FORMATS, copy_sample, recorded, report_of
from released.second_release import EVALS, RELEASE, SEARCH_EVALS, evaluations_in, summary_in

import vsbbo.solver
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.solver import load_preset

ITS_SOLVER_VERSION = 3


def samples(*kinds):
    names = sorted(path.stem for kind in kinds for path in (FORMATS / RELEASE).glob(f"{kind}-*"))
    return pytest.mark.parametrize("name", names)


@pytest.fixture
def path(name, tmp_path, monkeypatch):
    """A copy of the sample, in a copy of its project, which is the current folder."""
    monkeypatch.chdir(project := shutil.copytree(FORMATS / RELEASE / "project", tmp_path / "project"))
    return copy_sample(release.path_of(name).name, project, RELEASE)


@pytest.fixture
def expected(name):
    return recorded(name, RELEASE)


def repeats_exactly(name):
    return vsbbo.solver.SOLVER_VERSION == ITS_SOLVER_VERSION or "paper" in name


def rows_in(file):
    with file.open(newline="", encoding="utf-8-sig") as lines:
        return list(csv.DictReader(lines))


def test_a_preset_keeps_its_bands():
    stored = recorded("preset.yaml", RELEASE)["stored"]
    options = load_preset(FORMATS / RELEASE / "preset.yaml")
    assert cut_to(json.loads(json.dumps(options.to_dict())), stored) == stored
    assert [options.at(n)["memory"] for n in (20, 21)] == [4, 7]


@samples("journal")
def test_a_journal_keeps_its_evaluations_and_goes_on(name, path, expected):
    before = evaluations_in(path)
    result = release.run(name)
    assert result.nfev == len(evaluations_in(path)) == EVALS
    if repeats_exactly(name):
        assert work.result_outcome(result) == expected["continued"]
    longer = release.run(name, factor=2)
    assert longer.nfev == len(longer.evaluations) == len(evaluations_in(path)) > EVALS
    assert evaluations_in(path)[: len(before)] == before
    assert list(map(str, longer.evaluations["f"][: len(before)].tolist())) == [row[-1] for row in before]
    assert longer.fun <= result.fun <= np.nanmin([float(row[-1]) for row in before])


@samples("optimizer")
def test_an_optimizer_takes_the_points_that_it_asked_for_and_goes_on(name, path, expected):
    kind, optimizer = name.split("-")[1], release.unpickled(name)
    stored = work.result_outcome(optimizer.result)
    assert all(stored[key] == expected["stored"][key] for key in ("x", "fun", "nfev"))
    assert optimizer.done == ("finished" in name)
    for point in reversed(expected.get("asked", [])):
        optimizer.tell(
            point, release.objective_of(kind)(point if isinstance(point, dict) else np.array(point))
        )
    assert optimizer.result.nfev == stored["nfev"] + len(expected.get("asked", []))
    result = release.tell(optimizer, kind).result
    assert result.nfev == EVALS and result.fun <= stored["fun"]
    assert kind != "kept" or len(result.evaluations) == EVALS
    if repeats_exactly(name):
        assert work.result_outcome(result) == expected["continued"]


@samples("solve")
def test_a_folder_of_one_run_goes_on(name, path, expected):
    before = evaluations_in(path / "journal.jsonl")
    failures = summary_in(path)["failures"] if (path / "summary.json").exists() else []
    assert release.run(name).exit_code == 0
    if repeats_exactly(name):
        keys = ("x", "fun", "nfev", "history")
        assert all(summary_in(path)[key] == expected["continued"]["summary.json"][key] for key in keys)
    assert release.run(name, factor=2).exit_code == 0
    assert summary_in(path)["failures"][: len(failures)] == failures and bool(failures) == ("program" in name)
    assert evaluations_in(path / "journal.jsonl")[: len(before)] == before
    assert len(rows_in(path / "evaluations.csv")) == summary_in(path)["nfev"] == 2 * EVALS


@samples("multistart", "campaign", "study")
def test_a_folder_reports_as_it_did(path, expected):
    report, old = report_of(path), expected["report"]
    rows = [row.split("|") for row in report["rows"]]
    old_rows = [each.replace("probes|", "screening trials|") for each in old["rows"]]
    lost = [each for each in old_rows if not any(is_subsequence(each.split("|"), row) for row in rows)]
    assert (report["status"], lost) == (old["status"], [])


@samples("multistart")
@pytest.mark.usefixtures("pool")
def test_a_search_keeps_its_values_and_failures_and_goes_on(name, path, expected):
    failures = rows_in(path / "failures.csv") if (path / "failures.csv").exists() else []
    result = release.run(name)
    assert summary_in(path)["resumed_evals"] == expected["stored"]["resumed_evals"]
    assert result.nfev == SEARCH_EVALS
    if repeats_exactly(name) or "finished" in name:
        assert result.fun == expected["continued"]["summary.json"]["fun"]
    longer = release.run(name, factor=2)
    assert longer.nfev == 2 * SEARCH_EVALS and longer.fun <= result.fun
    assert all(row in rows_in(path / "failures.csv") for row in failures)


@samples("campaign")
@pytest.mark.usefixtures("pool")
def test_a_campaign_keeps_its_runs_and_goes_on(name, path, expected):
    def stored_runs():
        with ResultStore(path) as store:
            return {
                (run.problem, run.solver.partition("@")[0], run.seed, run.seconds) for run in store.runs()
            }

    before = stored_runs()
    assert len(before) == expected["stored"]["resumed_runs"]
    release.run(name, factor=2)
    assert before < stored_runs() and len({run[:3] for run in stored_runs()}) == 4 * 3 * 2


@samples("study")
@pytest.mark.usefixtures("pool")
def test_a_study_keeps_its_trials_and_goes_on(name, path, expected):
    before = (path / "study.journal").read_bytes()
    summary = release.run(name, factor=1 + ("finished" in name)).summary
    assert (path / "study.journal").read_bytes().startswith(before)
    earlier = sum(version["trials"] for version in summary.get("earlier_versions", []))
    assert expected["stored"]["resumed_trials"] in (summary["resumed_trials"], earlier)
    assert summary_in(path)["trials"] > expected["stored"]["resumed_trials"]


def test_a_pickled_result_of_a_multistart_opens():
    result = pickle.loads((FORMATS / RELEASE / "result-of-multistart.pkl").read_bytes())
    assert (result.params["a"], result.fun, result.nfev, len(result.evaluations)) == (0.3, 0, 60, 60)
    assert "0.3" in result._repr_html_()


@pytest.mark.parametrize("name", ["multistart-best-finished"])
@pytest.mark.usefixtures("pool")
def test_a_budget_that_was_raised_in_the_folders_config_counts(name, path):
    config = path / "config.yaml"
    config.write_text(config.read_text().replace("max_evals: 120", "max_evals: 240"))
    assert release.run(name, factor=2).nfev == 240
