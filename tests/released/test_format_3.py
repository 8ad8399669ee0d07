"""Samples with named variables and known evaluations: pickled optimizers, journals and result folders.

Running this file wrote them. Whatever the solver's version, they must lose nothing. Their variables are
real ones, so that nothing here rests on how a solver steps through whole numbers.
"""

import json
import math
import pickle
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released.samples import CHECKS, FORMATS, copy_sample, load_optimizer, report_of

import vsbbo
from vsbbo.cli import main
from vsbbo_cluster import multistart

SAMPLES = FORMATS / "3"
VARIABLES = {"rate": {"low": 1e-3, "high": 1e3, "log": True}, "shift": {"low": -2, "high": 2, "start": 1}}
KNOWN = ([{"rate": 0.5, "shift": 0.25}, {"rate": 40.0, "shift": -1.0}], [0.125, math.nan])
TERMS = {
    "named": {"variables": VARIABLES, "seed": 0},
    "known": {"variables": VARIABLES, "seed": 0, "known": KNOWN},
}
SOLVE = ["solve", "ROSENBR", "--seed", "0", "--quiet", "--out"]


def misfit(params):
    return (params["rate"] - 0.75) ** 2 + (params["shift"] - 0.5) ** 2


def search(out, max_evals):
    return multistart(misfit, runs=4, max_evals=max_evals, out=out, **TERMS["known"])


def lines_of(path):
    return path.read_text().splitlines()


@pytest.mark.parametrize("name", TERMS)
def test_an_optimizer_takes_the_point_that_it_asked_for_and_goes_on(name):
    optimizer = load_optimizer(SAMPLES / f"optimizer-{name}.pickle")
    stored = json.loads((SAMPLES / f"optimizer-{name}.json").read_bytes())
    assert (optimizer.result.nfev, optimizer.result.params) == (4, stored["params"])
    optimizer.tell(stored["asked"], misfit(stored["asked"]))
    asked = []
    while not optimizer.done:
        asked.append(optimizer.ask())
        optimizer.tell(asked[-1], misfit(asked[-1]))
    assert len(asked) == 95 and optimizer.result.fun < 1e-6


@pytest.mark.parametrize("name", TERMS)
def test_a_journal_goes_on_and_serves_as_known(name, tmp_path):
    calls, journal = [], copy_sample(f"journal-{name}.jsonl", tmp_path, 3)
    stored = [(*each["x"], each["f"]) for each in map(json.loads, lines_of(journal)) if "f" in each]
    other = vsbbo.minimize(misfit, variables=VARIABLES, known=journal, target=min(f for *_, f in stored))
    assert (*other.x, other.fun) == pytest.approx(min(stored, key=lambda row: row[-1]))
    result = vsbbo.minimize(
        lambda p: calls.append(p) or misfit(p), journal=journal, max_evals=50, **TERMS[name]
    )
    assert len(calls) == CHECKS + (name == "known") + 50 - 12 and result.evaluations[:12].tolist() == stored


def test_a_folder_of_one_run_goes_on(tmp_path):
    folder = copy_sample("solve", tmp_path, 3)
    before = lines_of(folder / "evaluations.csv")
    assert CliRunner().invoke(main, [*SOLVE, str(folder), "--max-evals", "30"]).exit_code == 0
    assert len(after := lines_of(folder / "evaluations.csv")) == 31 and after[:13] == before


@pytest.mark.usefixtures("pool")
def test_a_search_keeps_its_points_and_goes_on(tmp_path):
    folder = copy_sample("multistart-known", tmp_path, 3)
    before = {line.rpartition(",")[0] for line in lines_of(folder / "evaluations.csv")}
    assert report_of(folder)["status"] == 0
    assert search(folder, 120).nfev == 120
    assert json.loads((folder / "summary.json").read_bytes())["resumed_evals"] == 60
    assert before < {line.rpartition(",")[0] for line in lines_of(folder / "evaluations.csv")}


def write_samples(folder):
    folder.mkdir()
    for name, terms in TERMS.items():
        optimizer = vsbbo.Optimizer(max_evals=100, **terms)
        for _ in range(4):
            optimizer.tell(point := optimizer.ask(), misfit(point))
        stored = {"asked": optimizer.ask(), "params": optimizer.result.params}
        (folder / f"optimizer-{name}.pickle").write_bytes(pickle.dumps(optimizer))
        (folder / f"optimizer-{name}.json").write_text(json.dumps(stored))
        vsbbo.minimize(misfit, journal=folder / f"journal-{name}.jsonl", max_evals=12, **terms)
    CliRunner().invoke(main, [*SOLVE, str(folder / "solve"), "--max-evals", "12"])
    search(folder / "multistart-known", 60)
    for path in [*folder.glob("*/report.html"), *folder.glob("*/.lock")]:
        path.unlink()


if __name__ == "__main__":
    write_samples(SAMPLES)
