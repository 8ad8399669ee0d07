import csv
import inspect
import json
from dataclasses import fields

import optuna
import pytest
from click.testing import CliRunner
from optuna.storages.journal import JournalFileBackend

import vsbbo
from vsbbo import cutest
from vsbbo.cli import main
from vsbbo.config import dump_yaml, read_yaml
from vsbbo.errors import InputError, WorkError
from vsbbo.solver import load_preset
from vsbbo_tuning import TuningResult, tune

POOR = {"extrapolation_factor": 1.02}
PROBLEMS = """
from pathlib import Path
from vsbbo.benchmark import Problem

def bowl(weight):
    return lambda x: float(weight * (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2)

def fenced(x):
    return (x[0] - 20) ** 2 if abs(x[0]) < 45 else 1 / 0

bowls = [Problem(f"<b>{k}", bowl(k + 1), [3, k], family=f"pair {k // 2}") for k in range(8)]
raising = [Problem(f"fenced {k}", fenced, [k], fbest=0.0) for k in range(4)]
centre = Path(__file__).with_name("centre.txt")
reading = [Problem(f"reading {k}", lambda x: (x[0] - float(centre.read_text())) ** 2, [k]) for k in range(2)]
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(PROBLEMS)
    return f"{tmp_path / 'mine.py'}:"


def trials_of(result):
    with (result.folder / "trials.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_planted_bad_value_is_repaired_and_no_other_change_is_kept(study):
    result = study(options=POOR, parameters=["extrapolation_factor", "lipschitz_factor"], trials=24)
    summary = result.summary
    assert list(summary["changes"]) == ["extrapolation_factor"] and result.best["extrapolation_factor"] > 1.5
    assert 0 < summary["test"]["low"] < summary["test"]["gain"] < summary["test"]["high"]
    assert summary["verdict"].startswith("Significant gain")

    preset = result.folder / "best.yaml"
    assert load_preset(preset) == result.best
    assert read_yaml(preset)["notes"]["verdict"] == summary["verdict"]
    assert vsbbo.minimize(lambda x: x @ x, [3.0, 4.0], preset=preset, max_evals=500).fun < 1e-6
    families = {each.name: each.family for each in cutest.instances()}
    train, test = ({families[name] for name in summary[key]} for key in ("train_problems", "test_problems"))
    assert train and test and not train & test


def test_parameters_without_effect_show_no_gain(study):
    """Both act only after the scales are estimated, which these runs never reach."""
    result = study(parameters=["gain_reduction", "gain_factor"], fixed={"scaling_sweeps": 10**6}, trials=8)
    assert len({trial["gain_factor"] for trial in trials_of(result)}) > 2
    assert (result.summary["changes"], result.summary["significant"]) == ({}, False)
    assert result.summary["test"]["gain"] == 0 and result.summary["verdict"].startswith("No significant gain")


def test_a_study_in_which_nothing_can_act_is_refused_in_any_folder(study, tmp_path):
    for folder in ("new", "."):
        with pytest.raises(InputError, match="every trial would be the same"):
            study(folder, parameters="first_step")
    assert not (tmp_path / "new").exists()


@pytest.mark.filterwarnings("error::vsbbo.errors.InertOptionWarning")
@pytest.mark.parametrize("names", [["memory", "min_cosine"], ["min_cosine"]])
def test_a_stored_study_keeps_a_parameter_that_cannot_act(study, monkeypatch, names):
    keys = {"parameters": names, "fixed": {"quasi_newton": False}, "trials": 6}
    with monkeypatch.context() as patch:
        # As in the first release:
        patch.setattr("vsbbo_tuning.spec.preset_space.acting", lambda names, start: names)
        patch.setattr("vsbbo.solver.SOLVER_VERSION", 1)
        whole = study("whole", **keys)
        study("parts", **keys | {"trials": 3})
    assert trials_of(study("parts", **keys)) == trials_of(whole)
    assert len({trial["min_cosine"] for trial in trials_of(whole)}) > 2


def test_help_describes_every_argument_and_field():
    assert all(f" {name}: " in tune.__doc__ for name in inspect.signature(tune).parameters)
    assert all(f" {field.name}: " in TuningResult.__doc__ for field in fields(TuningResult))


def test_workers_and_extension_do_not_change_a_study(study):
    whole = study("whole", trials=24, in_flight=4, sampler="tpe")
    first = study("parts", workers=1, trials=15, in_flight=4, sampler="tpe")
    extended = study("parts", workers=1, trials=24, in_flight=4, sampler="tpe")
    assert (first.summary["trials"], extended.summary["resumed_trials"]) == (15, 15)
    assert trials_of(extended) == trials_of(whole)
    assert (extended.best, extended.summary["test"]) == (whole.best, whole.summary["test"])

    journal = optuna.storages.JournalStorage(JournalFileBackend(str(whole.folder / "study.journal")))
    stored = optuna.load_study(study_name=None, storage=journal)
    assert {trial.state.name for trial in stored.trials} == {"COMPLETE"}
    assert {row["state"] for row in trials_of(whole)} == {"complete", "dropped"}
    assert stored.best_params == {name: whole.best[name] for name in whole.summary["parameters"]}

    saved = (whole.folder / "config.yaml").read_text()
    with pytest.raises(InputError, match="differs in seed, so"):
        study("whole", trials=24, in_flight=4, sampler="tpe", seed=1)
    assert (whole.folder / "config.yaml").read_text() == saved


@pytest.mark.parametrize("seed", [2**62, 10**30])
def test_a_seed_of_any_size_resumes_and_has_runs_of_its_own(study, seed):
    keys = {"problems": ["ROSENBR", "BEALE"], "held_out": "seeds", "trials": 4}
    whole, other = study("whole", seed=seed, **keys), study("other", seed=seed + 2**32, **keys)
    study("parts", seed=seed, **keys | {"trials": 2})
    assert trials_of(study("parts", seed=seed, **keys)) == trials_of(whole) != trials_of(other)
    assert read_yaml(whole.folder / "config.yaml")["seed"] == seed


def test_racing_finds_the_same_incumbent_for_less(study):
    raced, full = (
        study(str(racing), parameters="all", seeds=2, sampler="random", racing=racing)
        for racing in (True, False)
    )
    assert raced.summary["evals"] < 0.8 * full.summary["evals"]
    pairs = zip(trials_of(raced), trials_of(full), strict=True)
    complete = [
        (one["efficiency"], other["efficiency"]) for one, other in pairs if one["state"] == "complete"
    ]
    assert complete and all(one == other for one, other in complete)
    assert raced.summary["front"] == full.summary["front"]


def test_a_time_limit_ends_the_search_for_good(study):
    first = study(trials=None, time_limit=0.2)
    assert study(trials=None, time_limit=0.2).summary["resumed_trials"] == first.summary["trials"]


def test_two_scores_give_a_front_and_a_winner_that_solves_no_fewer(study):
    result = study(score=["efficiency", "solved"], max_evals=150, trials=24)
    summary, rows = result.summary, trials_of(result)
    front = [each["values"] for each in summary["front"]]
    points = {(float(row["efficiency"]), float(row["solved"])) for row in rows if row["state"] == "complete"}
    unbeaten = [p for p in points if not any(q != p and q[0] >= p[0] and q[1] >= p[1] for q in points)]
    assert sorted(map(tuple, front)) == sorted(unbeaten)
    fresh = {each["trial"]: each["fresh"] for each in summary["finalists"]}
    assert fresh[summary["winner"]][1] >= fresh[0][1]


def test_own_problems_get_a_target_a_field_and_a_split_by_family(study, own):
    field = ["paper", "scipy:L-BFGS-B"]
    result = study(problems=own + "bowls", held_out="test", field=field, max_evals=300, trials=6)
    (first, second), summary = result.summary["test_problems"], result.summary
    assert int(first[3:]) // 2 == int(second[3:]) // 2 and len(summary["train_problems"]) == 6
    assert summary["test_scores"]["solved"]["baseline"] == 100 and 0 < summary["test"]["baseline"] < 100
    assert summary["verdict"].startswith("No significant gain")
    page = (result.folder / "report.html").read_text()
    assert f"&lt;b&gt;{first[3:]}" in page and f"<b>{first[3:]}:" not in page


def test_a_failed_trial_is_recorded_and_the_study_goes_on(pool, small, own, tmp_path):
    keys = {"problems": own + "raising", "held_out": "seeds", "parameters": "extrapolation_factor"}
    keys |= {"options": {"extrapolation_factor": 1.5}, "ranges": {"extrapolation_factor": [50, 90]}}
    keys |= {"trials": 4, "max_evals": 100, "sampler": "cmaes"}
    (tmp_path / "c.yaml").write_text(dump_yaml(small | keys))
    result = CliRunner().invoke(main, ["tune", str(tmp_path / "c.yaml"), "--out", str(tmp_path / "out")])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert result.exit_code == 1 and "ZeroDivisionError" in result.stdout
    assert summary["states"] == {"complete": 1, "dropped": 0, "failed": 3}


def test_a_problem_that_cannot_be_evaluated_is_named_and_tried_again_once_mended(study, own, tmp_path):
    keys = {"problems": own + "reading", "held_out": "test", "trials": 1, "max_evals": 20}
    with pytest.raises(WorkError, match=r"reading \d:1: At the start: FileNotFoundError"):
        study(**keys)
    (tmp_path / "centre.txt").write_text("5")
    assert study(**keys).summary["faults"] == 0


def test_the_command_prints_the_verdict_and_its_report_can_be_rebuilt(pool, small, tmp_path):
    (tmp_path / "c.yaml").write_text(dump_yaml(small | {"options": POOR}))
    arguments = ["tune", str(tmp_path / "c.yaml"), "--out", str(tmp_path / "out"), "--set", "trials=20"]
    assert "trials: 20" in CliRunner().invoke(main, [*arguments, "--dry-run"]).stdout
    assert not (tmp_path / "out").exists()

    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0 and "trials: 20/20" in result.stderr
    assert "Changes that matter" in result.stdout and "optuna-dashboard" in result.stdout
    report = tmp_path / "out/report.html"
    page = report.read_text()
    for part in ("History", "Importance", "Slice: max_step", "From start to tuned", "Data profile"):
        assert part in page
    report.unlink()
    assert CliRunner().invoke(main, ["report", str(report.parent)]).exit_code == 0
    assert report.read_text() == page
