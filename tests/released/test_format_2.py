"""Samples of format 2: multistarts, a pickled `Optimizer` and a journal with a batch, and a study with parts.

Running this file wrote them. Whatever the solver's version, they must lose nothing.
"""

import json
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released import objectives
from released.samples import CHECKS, FORMATS, copy_sample, faulty, load_optimizer, report_of
from released.work import MINIMISATION, PAPER_STUDY

import vsbbo
from vsbbo_cluster import connect, multistart
from vsbbo_tuning import tune

BOX = [(-5, 5)] * 2
PROBLEMS = ["ROSENBR", "BEALE", "DENSCHNB", "DIXON3DQ:10", "HELIX", "BOX3", "ARWHEAD:10", "TRIDIA:10"]
COMPILED = numba.njit(lambda x: (x[0] * x[0] - 4) ** 2 + (x[1] * x[1] - 9) ** 2)


def summarised(out, max_evals=6000):
    return multistart(COMPILED, BOX, runs=4, max_evals=max_evals, out=out)


def in_mid_round(out):
    slow = faulty(objectives.valley, out, OSError("once"))
    return multistart(slow, BOX * 3, find="best", max_evals=90, out=out)


@pytest.mark.usefixtures("pool")
def test_a_search_with_summaries_opens_and_goes_on(tmp_path):
    folder = copy_sample("multistart-summarised", tmp_path, 2)
    files = {path: path.read_bytes() for path in folder.glob("*.csv")}
    assert report_of(folder)["status"] == 0
    summarised(folder, 9000)
    summary = json.loads((folder / "summary.json").read_bytes())
    assert (summary["resumed_evals"], summary["nfev"], summary["minima"]) == (6000, 9000, 4)
    assert len(files[folder / "runs.csv"]) < (folder / "runs.csv").stat().st_size


@pytest.mark.usefixtures("pool")
def test_a_search_in_mid_round_goes_on(tmp_path):
    folder = copy_sample("multistart-in-mid-round", tmp_path, 2)
    before = json.loads((folder / "summary.json").read_bytes())
    result = in_mid_round(folder)
    assert result.nfev == 90 and result.fun <= before["fun"]
    assert (tmp_path / "calls").stat().st_size <= CHECKS + 90 - before["nfev"]


def test_a_half_told_optimizer_takes_the_rest():
    optimizer = load_optimizer(FORMATS / "2" / "optimizer-half-told.pickle")
    assert optimizer.result.nfev == 14
    for x in np.array(json.loads((FORMATS / "2" / "optimizer-half-told.json").read_bytes())):
        optimizer.tell(x, objectives.valley(x))
    assert optimizer.result.nfev == 16
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), map(objectives.valley, points))
    assert optimizer.result.nfev == 150


def test_a_journal_in_rounds_goes_on(tmp_path):
    calls, journal = [], copy_sample("journal-in-rounds.jsonl", tmp_path, 2)
    vsbbo.minimize(
        lambda x: calls.append(x) or objectives.valley(x), journal=journal, batch=4, **MINIMISATION
    )
    assert len(calls) == CHECKS + 150 - 30


def in_parts(out, trials=14):
    return tune(
        PAPER_STUDY | {"held_out": "folds", "folds": 2, "bands": [3], "trials": trials, "problems": PROBLEMS},
        out,
    )


def test_a_study_with_folds_and_bands_goes_on_as_an_unbroken_one(pool, tmp_path):
    folder = copy_sample("study-in-parts", tmp_path, 2)
    assert report_of(folder)["status"] == 0
    stored = vsbbo.solver.load_preset(folder / "best.yaml")
    assert stored.has_bands and in_parts(folder).best == stored
    extended = in_parts(folder, 18)
    assert extended.summary["resumed_trials"] == 6 * 14
    assert extended.summary["test"] == in_parts(tmp_path / "unbroken", 18).summary["test"]


def write_samples(folder):
    folder.mkdir()
    optimizer = vsbbo.Optimizer(batch=4, **MINIMISATION)
    for count in (4, 4, 4, 2):
        points = optimizer.ask()
        optimizer.tell(points[-count:], map(objectives.valley, points[-count:]))
    (folder / "optimizer-half-told.pickle").write_bytes(pickle.dumps(optimizer))
    (folder / "optimizer-half-told.json").write_text(json.dumps(points[:2].tolist()))
    terms = MINIMISATION | {"max_evals": 30}
    vsbbo.minimize(objectives.valley, journal=folder / "journal-in-rounds.jsonl", batch=4, **terms)
    with connect(workers=2):
        summarised(folder / "multistart-summarised")
        in_parts(folder / "study-in-parts")
        for name in ("calls", "fault"):
            (folder / name).touch()
        with suppress(OSError):
            in_mid_round(folder / "multistart-in-mid-round")
    for path in [folder / "calls", *folder.glob("*/report.html"), *folder.glob("*/.lock")]:
        path.unlink()


if __name__ == "__main__":
    write_samples(FORMATS / "2")
