"""What the migrations add to stored work. The other tests here go on with it."""

import sqlite3
from contextlib import closing

import pytest
from released.samples import copy_sample

from vsbbo import cutest
from vsbbo.benchmark.results.store import ResultStore
from vsbbo_tuning.report.page import read_details, read_summary


def test_a_campaign_of_the_first_release_gains_families_and_versions(sample):
    with ResultStore(sample("campaign-finished")) as store:
        outline, peer = store.outline(), store.meaning("solver 'scipy:Powell'")
    assert outline.families == {f"{name}:{n}": cutest.find(name, n).family for name, n, _ in outline.problems}
    assert peer["solver"] == "scipy:Powell, version 1"


@pytest.mark.parametrize(("change", "version"), [("json", 2), ("json_remove(json, ?)", 1)])
def test_a_users_solver_loses_its_digest_and_keeps_its_version(tmp_path, change, version):
    """The first release stored no version."""
    folder, key = copy_sample("campaign-finished", tmp_path, "00d0f99"), "the version of its gate"
    with closing(sqlite3.connect(folder / "results.sqlite")) as database, database:
        database.execute(f"UPDATE meanings SET json = {change}", [f'$."{key}"'] * change.count("?"))
    with ResultStore(folder) as store:
        assert store.meaning("solver 'model.py:walk'") == {"its code": "your own", key: version}


@pytest.mark.parametrize("release", [1, "00d0f99"])
def test_a_campaign_is_stored_as_it_was_read(tmp_path, release):
    folder = copy_sample("campaign-finished", tmp_path, release)
    with ResultStore(folder) as store:
        before = store.outline(), store.meanings(), list(store.runs())
        store.declare(store.outline())
    with ResultStore(folder) as store:
        assert store.select("PRAGMA user_version") == [(2,)]
        assert (store.outline(), store.meanings(), list(store.runs())) == before


def test_the_outputs_of_a_study_of_the_first_release_gain_what_the_report_reads(sample):
    folder = sample("study-paper-finished")
    summary = read_summary(folder)
    assert (summary["solver_version"], summary["instances"]) == (1, {"train": 6, "test": 6})
    assert [each["trial"] for each in summary["finalists"] if each["won"]] == [summary["winner"]]
    assert read_details(folder)["has_probes"] is False
