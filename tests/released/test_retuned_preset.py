"""What the first release stored with `paper-tuned`, whose values have changed since."""

from collections import Counter
from contextlib import contextmanager

import pytest
from released import objectives
from released.paths import FIRST_PAPER_TUNED
from released.work import PAPER_STUDY

import vsbbo
from vsbbo.solver import Options, presets
from vsbbo_cluster import multistart, run_campaign
from vsbbo_tuning import tune

pytestmark = pytest.mark.usefixtures("pool")


@contextmanager
def first_release():
    shipped = presets._shipped
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            presets,
            "_shipped",
            lambda name: Options(FIRST_PAPER_TUNED) if name == "paper-tuned" else shipped(name),
        )
        patch.setattr("vsbbo.solver.SOLVER_VERSION", 1)
        yield


def test_a_campaign_keeps_the_old_runs_apart_and_its_saved_config_resumes_them(tmp_path):
    config = {"problems": ["ROSENBR", "BEALE"], "solvers": ["paper", "paper-tuned"]}
    with first_release():
        folder = run_campaign(config, tmp_path / "out").folder
    assert run_campaign(folder / "config.yaml", folder).summary["resumed_runs"] == 4
    again = run_campaign(config, folder)
    assert Counter(run.solver for run in again.runs()) == {"paper": 2, "paper-tuned": 2, "paper-tuned@1": 2}


def test_a_study_keeps_its_trials(tmp_path):
    config = PAPER_STUDY | {"preset": "paper-tuned", "trials": 4}
    with first_release():
        first = tune(config, tmp_path / "out")
    journal = first.folder / "study.journal"
    lines = [line for line in journal.read_text().splitlines(keepends=True) if "follows_releases" not in line]
    journal.write_text("".join(lines).replace('"format":5', '"format":1'))
    assert tune(config, first.folder).best == first.best
    for trials in (12, 13):
        summary = tune(config | {"trials": trials}, first.folder).summary
        assert (summary["trials"], len(summary["earlier_versions"])) == (trials, 1)


def test_a_study_with_it_in_its_field_resumes(tmp_path):
    config = PAPER_STUDY | {"field": "paper-tuned", "trials": 4}
    with first_release():
        tune(config, tmp_path)
    summary = tune(config | {"trials": 5}, tmp_path).summary
    assert (summary["resumed_trials"], summary["earlier_versions"]) == (4, [])


def test_a_journal_and_a_multistart_go_on(tmp_path):
    terms = {"preset": "paper-tuned", "seed": 0}
    calls = [
        lambda evals: vsbbo.minimize(
            objectives.valley, [-1.2, 1], max_evals=evals, journal=tmp_path / "j", **terms
        ),
        lambda evals: multistart(
            objectives.valley, [(-2, 2)] * 2, max_evals=evals, out=tmp_path / "out", **terms
        ),
    ]
    for call in calls:
        with first_release():
            first = call(100)
        more = call(200)
        assert more.nfev == 200 and more.fun <= first.fun
