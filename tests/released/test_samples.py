"""What the first release stored opens, reports as it did, and goes on as it would have."""

import json
import pickle
import pickletools
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from released import objectives, samples, work
from released.pins import cut_to, is_subsequence
from released.samples import DATABASES, FOLDERS, FORMATS, JOURNALS, OPTIMIZERS, recorded

import vsbbo
import vsbbo.solver
from vsbbo.config import read_yaml
from vsbbo.solver import load_preset, save_preset
from vsbbo_cluster import run_campaign
from vsbbo_tuning import tune


def assert_same(found, expected):
    assert cut_to(found, expected) == expected


def solver_is_unchanged(name):
    """A later default solver must still continue every sample, but to a result of its own."""
    return vsbbo.solver.SOLVER_VERSION == 1 or "paper" in name


def assert_continued(name, folder):
    """Only the studies can repeat. Their trials do, and a finished one keeps its winner too."""
    if solver_is_unchanged(name):
        expected = recorded(name)["continued"]
        assert_same(work.folder_outcome(folder)["trials.csv"], expected["trials.csv"])
        if name == "study-paper-finished":
            assert_same(work.folder_outcome(folder), expected)
        else:
            assert_same(json.loads((folder / "summary.json").read_bytes()), recorded(name)["stored"])


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_reports_as_it_did(name, sample):
    """Rows and columns may be added. A killed multistart or study has no report yet, and says so."""
    report, expected = samples.report_of(sample(name)), recorded(name)["report"]
    assert report["status"] == expected["status"]
    rows = [row.split("|") for row in report["rows"]]
    lost = [old for old in expected["rows"] if not any(is_subsequence(old.split("|"), row) for row in rows)]
    assert lost == []


@pytest.mark.parametrize("name", FOLDERS)
def test_the_same_call_continues_a_folder(name, sample, pool):
    folder = sample(name)
    FOLDERS[name](folder)
    assert_continued(name, folder)


@pytest.mark.parametrize("name", [name for name in FOLDERS if not name.startswith("multistart")])
def test_its_saved_config_continues_a_folder(name, sample, pool):
    folder = sample(name)
    (tune if name.startswith("study") else run_campaign)(folder / "config.yaml", folder)
    assert_continued(name, folder)


@pytest.mark.parametrize("name", DATABASES)
def test_a_study_in_sql_goes_on_from_a_new_folder(name, sample, pool):
    place = sample(name)
    work.sql_study(place)
    assert_continued(name, place / "folder")


@pytest.mark.parametrize("name", JOURNALS)
def test_a_journal_is_continued_without_paying_twice(name, sample):
    path, expected = sample(name), recorded(name)
    result, calls = samples.continue_journal(path)
    assert result.nfev - calls == expected["stored"]["nfev"]
    if solver_is_unchanged(name):
        assert work.result_outcome(result) == expected["continued"]
    again, calls = samples.continue_journal(path)
    assert (again.fun, again.nfev, calls) == (result.fun, result.nfev, 0)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_an_optimizer_is_unpickled_and_goes_on(name, sample):
    optimizer, expected = samples.load_optimizer(sample(name)), recorded(name)
    stored = work.result_outcome(optimizer.result)
    assert all(stored[key] == expected["stored"][key] for key in ("x", "fun", "nfev"))
    assert optimizer.done == ("finished" in name)
    if "asked" in expected:
        optimizer.tell(expected["asked"], objectives.valley(np.array(expected["asked"])))
    continued = work.result_outcome(samples.continue_optimizer(optimizer))
    if solver_is_unchanged(name):
        assert (stored, continued) == (expected["stored"], expected["continued"])


def test_a_preset_keeps_its_values(sample):
    for path in (sample("preset.yaml"), FORMATS / "2" / "preset.yaml"):
        assert_same(load_preset(path).to_dict(), recorded("preset.yaml")["stored"])


def test_a_studys_preset_keeps_its_changes(sample):
    changes = json.loads(recorded("study-default-finished")["continued"]["summary.json"]["changes"])
    assert changes
    assert_same(load_preset(sample("study-default-finished") / "best.yaml").to_dict(), changes)


def _json_format(path):
    return json.loads(path.read_bytes())["format"]


def _selected(path, query):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        return int(database.execute(query).fetchone()[0])


def _study_format(path):
    attributes = (json.loads(line).get("user_attr", {}) for line in path.read_bytes().splitlines())
    return next(each["format"] for each in attributes if "format" in each)


def _pickle_format(path):
    """Without loading it, which would bring it up to date."""
    values = [value for code, value, _ in pickletools.genops(path.read_bytes()) if code.name != "MEMOIZE"]
    return values[values.index("format") + 1]


FORMAT_OF = {
    "vsbbo.json": _json_format,
    "summary.json": _json_format,
    "details.json": _json_format,
    "passes/*.json": _json_format,
    "results.sqlite": lambda path: _selected(path, "PRAGMA user_version"),
    "values.sqlite": lambda path: _selected(path, "SELECT json FROM facts WHERE name = 'format'"),
    "study.journal": _study_format,
    "preset.yaml": lambda path: read_yaml(path)["format"],
    "*.jsonl": lambda path: json.loads(path.read_bytes().splitlines()[0])["vsbbo_journal"],
    "*.pickle": _pickle_format,
}


@pytest.fixture(scope="module")
def written_now(fresh, tmp_path_factory):
    files = tmp_path_factory.mktemp("files")
    save_preset(files / "preset.yaml", load_preset("default"))
    vsbbo.minimize(lambda x: x[0], [0], max_evals=2, journal=files / "run.jsonl")
    (files / "optimizer.pickle").write_bytes(pickle.dumps(vsbbo.Optimizer([0])))
    return [files, *map(fresh, ["campaign", "multistart for all minima", "study of paper"])]


@pytest.mark.parametrize("pattern", FORMAT_OF)
def test_the_current_format_has_samples(pattern, written_now):
    format_of = FORMAT_OF[pattern]
    (number,) = {format_of(path) for folder in written_now for path in folder.glob(pattern)}
    kept = {format_of(path) for path in (FORMATS / str(number)).rglob(pattern)}
    assert number in kept, f"Add samples of {pattern} to tests/released/formats/{number}."
