"""The first release's searches under a later solver. These tests hold whatever the present version is."""

import json
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from released import objectives
from released.samples import FOLDERS, recorded, report_of

import vsbbo.solver
from vsbbo.config import read_yaml
from vsbbo.minimiser import terms as shared_terms
from vsbbo_cluster import multistart
from vsbbo_cluster.multistart_search.scheduling.search import Search
from vsbbo_cluster.multistart_search.stages import summary as summary_rules

pytestmark = pytest.mark.usefixtures("pool")

OBJECTIVES = {
    "multistart-finished": objectives.four_wells,
    "multistart-interrupted": objectives.four_wells,
    "multistart-killed": objectives.ripples,
}


@pytest.fixture(autouse=True)
def later_solver(monkeypatch):
    """Its version is raised, and it asks for other points."""

    def load_preset(preset, options=None):
        return vsbbo.solver.load_preset(preset, options).replace(
            {"gradient_steps": False, "model_steps": False}
        )

    monkeypatch.setattr(vsbbo.solver, "SOLVER_VERSION", vsbbo.solver.SOLVER_VERSION + 1)
    monkeypatch.setattr(shared_terms, "load_preset", load_preset)


def stored_values(folder):
    """By job."""
    values = {}
    with closing(sqlite3.connect(folder / "values.sqlite")) as database:
        for job, blob in database.execute('SELECT job, "values" FROM advances ORDER BY rowid'):
            values.setdefault(job, []).extend(np.frombuffer(blob).tolist())
    return values


def assert_nothing_lost(folder, before):
    after, summary = stored_values(folder), json.loads((folder / "summary.json").read_bytes())
    assert {job: after[job][: len(values)] for job, values in before.items()} == before
    assert summary["resumed_evals"] == sum(map(len, before.values()))
    assert summary["nfev"] == sum(map(len, after.values()))
    assert summary["fun"] <= min(map(min, before.values()))


@pytest.mark.parametrize("name", [name for name in FOLDERS if re.fullmatch("multistart.*finished", name)])
def test_a_finished_search_reports_and_ends_as_it_did(sample, monkeypatch, name):
    folder = sample(name)
    summary = json.loads((folder / "summary.json").read_bytes())
    del summary["resumed_evals"]
    files = {path: path.read_bytes() for path in folder.glob("*.csv")}
    assert set(recorded(name)["report"]["rows"]) <= set(report_of(folder)["rows"])
    before = stored_values(folder)
    monkeypatch.setattr(Search, "run", lambda *_: pytest.fail("It searches again."))
    monkeypatch.setattr(summary_rules, "_STRAY_SHARE", -1)  # by which every minimum would lie at an edge
    FOLDERS[name](folder)
    assert stored_values(folder) == before
    assert summary.items() <= json.loads((folder / "summary.json").read_bytes()).items()
    assert {path: path.read_bytes() for path in files} == files


@pytest.mark.parametrize("name", ["multistart-interrupted", "multistart-killed"])
def test_a_search_that_was_cut_off_loses_no_evaluation(sample, name):
    before = stored_values(folder := sample(name))
    FOLDERS[name](folder)
    assert_nothing_lost(folder, before)
    if name == "multistart-killed":  # It has runs under way, which this solver cannot replay.
        with closing(sqlite3.connect(folder / "values.sqlite")) as database:
            assert database.execute("SELECT * FROM advances WHERE restarted").fetchall()


@pytest.mark.parametrize("name", OBJECTIVES)
def test_an_extended_search_loses_no_evaluation(sample, name):
    before = stored_values(folder := sample(name))
    config = read_yaml(folder / "config.yaml")
    terms = {key: config[key] for key in ("bounds", "runs", "seed")}
    budget = sum(map(len, before.values())) + 1500
    result = multistart(OBJECTIVES[name], max_evals=budget, out=folder, **terms)
    assert result.nfev == budget
    assert_nothing_lost(folder, before)
    if name == "multistart-finished":
        assert len(result.minima) == 4
    again = multistart(OBJECTIVES[name], max_evals=budget, out=folder, **terms)
    assert [(run.nfev, run.fun) for run in again.runs] == [(run.nfev, run.fun) for run in result.runs]
