"""What the verdict says of the selection, and what Optuna calls the best trial."""

import numpy as np
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

from vsbbo.benchmark import Problem
from vsbbo.config import read_yaml
from vsbbo_tuning import tune


def solve(fun, x0, waste=90, rule="safe"):
    """The hasty rule is ten times faster, and fails on every fourth problem."""
    for k in range(waste // 10 if rule == "hasty" else waste):
        fun((1 + k) * x0)
    fun(x0 if rule == "hasty" and x0[0] % 4 == 0 else 0 * x0)


def config(space, **keys):
    problems = [Problem(f"p{k}", lambda x: x @ x, [k], 0) for k in range(1, 9)]
    terms = {"held_out": "seeds", "seeds": 2, "test_seeds": 2, "trials": 12, "in_flight": 4, "verify": False}
    return {"solver": solve, "problems": problems, "space": space, "max_evals": 100} | terms | keys


def studies_in(folder):
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(folder / "study.journal")))
    return [
        optuna.load_study(study_name=name, storage=storage) for name in optuna.get_all_study_names(storage)
    ]


@pytest.mark.parametrize("keys", [{}, {"sampler": "tpe"}, {"held_out": "folds", "folds": 2}])
def test_optuna_names_the_winner_also_after_a_resume_and_an_extension(pool, tmp_path, keys):
    counts = []
    for trials in (4, 4, 24):
        tune(
            config({"waste": {"low": 10, "high": 100, "integer": True}}, **keys) | {"trials": trials},
            tmp_path,
        )
        study = studies_in(tmp_path)[0]
        assert study.best_params == read_yaml(tmp_path / "best.yaml")["options"] != {"waste": 90}
        counts.append(len(study.trials))
    assert counts[0] == counts[1]


def solve_by_luck(fun, x0, seed, waste=50, idle=0.5):
    """The logarithm of the cost is that of `waste`, plus noise that differs between any two settings."""
    luck = np.random.default_rng([seed, waste, int(1e6 * idle)]).normal(0, 0.4)
    for k in range(round(waste * np.exp(luck))):
        fun((1 + k) * x0)
    fun(0 * x0)


def lucky_study(folder, space, **keys):
    space = space | {"idle": {"low": 0, "high": 1}}
    terms = {"solver": solve_by_luck, "max_evals": 1000, "trials": 60, "seeds": 4} | keys
    return tune(config(space, **terms), folder), studies_in(folder)[0]


@pytest.mark.parametrize("sampler", ["additive", "tpe"])
def test_luck_never_puts_a_trial_ahead_of_the_start_in_optuna(pool, tmp_path, sampler):
    _, study = lucky_study(tmp_path, {}, sampler=sampler)
    start, *others = study.trials[:60]
    assert max(trial.user_attrs["scores"][0] for trial in others) > start.value + 5
    assert max(trial.value for trial in others) < start.value


def test_optunas_plots_show_every_trial_and_the_winner_has_its_measured_gain(pool, tmp_path):
    result, study = lucky_study(tmp_path, {"waste": {"low": 5, "high": 100, "integer": True, "log": True}})
    best, gain = study.best_trial, result.summary["train_scores"]["log_ratio"]["gain"]
    assert best.user_attrs["winner"] and best.value == pytest.approx(study.trials[0].value + gain)
    assert len(optuna.visualization.plot_optimization_history(study).data[0].x) == 61
    assert len(optuna.visualization.plot_slice(study, ["waste"]).data[0].x) == 61
    assert optuna.visualization.plot_param_importances(study).data[0].y[-1] == "waste"


def test_optuna_names_a_winning_start_that_lies_outside_the_range(pool, tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    space = {"waste": {"low": 95, "high": 99, "integer": True}}
    tune(config(space, storage=url, study_name="s"), tmp_path / "out")
    assert optuna.load_study(study_name="s", storage=url).best_params == {"waste": 90}


def test_optuna_names_the_winner_of_each_band(study):
    poor = {"extrapolation_factor": {"from_n": {1: 1.02, 3: 1.01}}}
    keys = {"problems": {"max_n": 3, "split": ["train", "validation"]}, "parameters": "extrapolation_factor"}
    result = study(options=poor, bands=[3], **keys)
    named = [each.best_params["extrapolation_factor"] for each in studies_in(result.folder)]
    assert named == [result.best.at(n)["extrapolation_factor"] for n in (2, 3)] and min(named) > 1.5


def test_a_faster_candidate_that_solves_fewer_is_named_and_is_not_optunas_best(pool, tmp_path):
    summary = tune(config({"rule": {"choices": ["safe", "hasty"]}}, sampler="tpe"), tmp_path).summary
    assert summary["front"][0]["options"] == {"rule": "hasty"} and not summary["changes"]
    assert "(rule=hasty) was rejected because it solved fewer runs" in summary["verdict"]
    assert "75.0% against 100.0%" in summary["verdict"] and f"{91 / 10:.2f} times fewer" in summary["verdict"]
    best = studies_in(tmp_path)[0].best_trial
    assert (best.params, best.user_attrs["fresh_scores"]) == ({"rule": "safe"}, [0.0])
    assert best.value - best.user_attrs["value_raised_by"] == pytest.approx(0) and best.value > 0


def test_a_study_in_which_no_run_is_solved_says_what_to_do(pool, tmp_path):
    space = {"waste": {"low": 50, "high": 100, "integer": True}}
    summary = tune(config(space, max_evals=20), tmp_path).summary
    assert summary["verdict"].startswith("Nothing could be measured") and not summary["significant"]
    assert "Raise 'max_evals'" in summary["verdict"] and "Keep" not in summary["verdict"]
