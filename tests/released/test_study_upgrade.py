"""Stored studies under a later solver. The samples are of version 1, and each test raises the current one."""

import csv
import json
import math
import shutil
from dataclasses import replace

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend
from released import samples, work
from released.pins import cut_to
from released.samples import FOLDERS, recorded

import vsbbo.solver
from vsbbo.benchmark.solvers.peers import METHODS
from vsbbo.config import dump_yaml
from vsbbo.errors import InertOptionWarning, InputError
from vsbbo.solver import load_preset, presets
from vsbbo.solver.parameter_kinds import Span
from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning import tune
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS

FINISHED, KILLED = "study-default-finished", "study-default-all-tpe-killed"
OUTPUTS = ("best.yaml", "config.yaml", "details.json", "summary.json", "trials.csv")
FEW_RUNS = {"problems": ["ROSENBR", "BEALE", "DENSCHNB"], "seeds": 1, "final_seeds": 1, "test_seeds": 1}
SMALL = work.DEFAULT_STUDY | FEW_RUNS
OWN_PROBLEMS = """
from vsbbo.benchmark import Problem

bowls = [Problem(f"bowl {k}", lambda x: float((x[0] - 1) ** 4 + x[1] ** 2), [3, k]) for k in range(2)]
"""

pytestmark = [pytest.mark.usefixtures("pool"), pytest.mark.filterwarnings("ignore:On .* the ceiling")]


@pytest.fixture
def upgrade(monkeypatch):
    """Raises the version and returns it. Keywords become values of `default`, and `ranges` declared ones."""

    def upgrade(ranges=(), **values):
        shipped = presets._shipped
        monkeypatch.setattr(
            presets, "_shipped", lambda name: shipped(name).replace(values if name == "default" else {})
        )
        for name, (low, high) in dict(ranges).items():
            span = Span(low, high, DECLARED[name].search.log)
            monkeypatch.setitem(DECLARED, name, replace(DECLARED[name], search=span))
        monkeypatch.setattr("vsbbo.solver.SOLVER_VERSION", vsbbo.solver.SOLVER_VERSION + 1)
        return vsbbo.solver.SOLVER_VERSION

    return upgrade


def contents(folder, names=OUTPUTS):
    return {name: (folder / name).read_bytes() for name in names}


def rows_of(folder, version=None):
    with (folder / "trials.csv").open(newline="", encoding="utf-8-sig") as file:
        return [
            row for row in csv.DictReader(file) if version is None or row["solver_version"] == str(version)
        ]


def optuna_trials(place, name="vsbbo"):
    if not isinstance(place, str):
        place = optuna.storages.JournalStorage(JournalFileBackend(str(place / "study.journal")))
    trials = optuna.load_study(study_name=name, storage=place).trials
    return [trial for trial in trials if "winner" not in trial.user_attrs]


def best_of(trials):
    return max((trial for trial in trials if trial.state.name == "COMPLETE"), key=lambda trial: trial.value)


def first_trial_after(folder, lines):
    """How many records come before it."""
    records = (folder / "study.journal").read_bytes().splitlines()
    return next(at for at in range(lines, len(records)) if b'"datetime_start"' in records[at])


def cut_journal(folder, lines):
    """Leave the folder as a kill would have, after so many records."""
    journal = folder / "study.journal"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:lines]))
    for name in {*OUTPUTS, "report.html"} - {"config.yaml"}:
        (folder / name).unlink(missing_ok=True)


def lines_in(folder):
    return (folder / "study.journal").read_bytes().count(b"\n")


def said(capsys):
    return [line for line in capsys.readouterr().err.splitlines() if "version" in line]


@pytest.mark.parametrize("saved_config", [False, True])
def test_a_finished_folder_stays_as_it_was(sample, upgrade, capsys, saved_config):
    folder = sample(FINISHED)
    before, report = contents(folder, [*OUTPUTS, "study.journal"]), samples.report_of(folder)
    upgrade(ranges={"sweep_accuracy": (0.1, 1)}, gain_reduction=7)
    result = tune(folder / "config.yaml" if saved_config else work.DEFAULT_STUDY, folder)
    assert contents(folder, before) == before and samples.report_of(folder) == report
    stored = json.loads(before["summary.json"])
    assert (cut_to(result.summary, stored), result.best) == (stored, load_preset(folder / "best.yaml"))
    (line,) = said(capsys)
    assert "finished with solver version 1" in line


@pytest.mark.parametrize("name", ["study-paper-killed", "sql-paper-killed"])
def test_a_study_of_paper_resumes_exactly(sample, upgrade, capsys, name):
    folder = sample(name)
    upgrade(ranges={"memory": (2, 9), "max_step": (0.5, 5)}, gain_reduction=7)
    if name in FOLDERS:
        FOLDERS[name](folder)
    else:
        work.sql_study(folder)
        folder /= "folder"
    expected = recorded(name)["continued"]["trials.csv"]
    assert cut_to(work.folder_outcome(folder)["trials.csv"], expected) == expected
    assert said(capsys) == [] and "solver_version" not in rows_of(folder)[0]


def test_a_study_of_procedure_1_goes_on_with_the_field_and_the_sampler_that_it_had(tmp_path):
    """No sample leaves its field to that procedure, so a new study is put into format 3 without the key."""
    config = {key: value for key, value in work.PAPER_STUDY.items() if key != "field"}
    config |= {"score": "log_ratio", "trials": 3, "problems": f"{tmp_path / 'mine.py'}:bowls", "seeds": 1}
    (tmp_path / "mine.py").write_text(OWN_PROBLEMS)
    five = {"field": [*FROZEN_SOLVERS, "start"], "sampler": "cmaes"}
    journal = tune(config | five, tmp_path / "old").folder / "study.journal"
    lines = [line for line in journal.read_text().splitlines(keepends=True) if "usual_field" not in line]
    journal.write_text("".join(lines).replace('"format":5', '"format":3'))
    for trials, key in ((4, {"procedure": 1}), (5, {})):
        extended = tune(config | key | {"trials": trials}, journal.parent)
        assert extended.summary["resumed_trials"] == trials - 1
    assert rows_of(extended.folder) == rows_of(tune(config | five | {"trials": 5}, tmp_path / "new").folder)


@pytest.mark.parametrize("folder", ["new", "."])
def test_procedure_1_is_refused_for_a_new_study(tmp_path, folder):
    with pytest.raises(InputError, match=r"no longer offered.*sampler: cmaes"):
        tune(work.PAPER_STUDY | {"procedure": 1}, tmp_path / folder)


def test_a_migration_that_is_cut_off_is_made_again(sample, tmp_path):
    whole = sample("study-paper-killed")
    tune(work.PAPER_STUDY | {"trials": 12}, whole)
    records = (whole / "study.journal").read_text().splitlines()
    for key in ("meaning", "format"):
        folder = shutil.copytree(whole, tmp_path / key)
        cut_journal(folder, max(at for at, record in enumerate(records) if f'{{"{key}":' in record))
        tune(work.PAPER_STUDY | {"trials": 12}, folder)
        assert work.folder_outcome(folder) == work.folder_outcome(whole)


def test_a_study_of_paper_keeps_its_references_when_default_is_in_its_field(upgrade, tmp_path):
    config = work.PAPER_STUDY | FEW_RUNS | {"field": ["default"], "trials": 12}
    tune(config, tmp_path / "whole")
    tune(config | {"trials": 5}, tmp_path / "parts")
    upgrade(first_step=0.01)
    tune(config, tmp_path / "parts")
    assert rows_of(tmp_path / "parts") == rows_of(tmp_path / "whole")


def test_a_study_of_paper_is_scored_anew_if_default_set_its_targets(upgrade, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_PROBLEMS)
    config = work.PAPER_STUDY | {"field": ["default"], "problems": f"{tmp_path / 'mine.py'}:bowls"}
    config |= {"max_evals": 60, "seeds": 1}
    tune(config | {"trials": 3}, tmp_path / "out")
    version = upgrade(first_step=0.01)
    tune(config | {"trials": 8}, tmp_path / "out")
    assert (len(rows_of(tmp_path / "out", 1)), len(rows_of(tmp_path / "out", version))) == (3, 5)


def test_a_study_of_paper_that_may_switch_an_extension_on_is_scored_anew(upgrade, tmp_path):
    config = work.PAPER_STUDY | FEW_RUNS | {"parameters": ["start_units"]}
    old = tune(config | {"trials": 3}, tmp_path / "out").summary
    version = upgrade()
    new = tune(config | {"trials": 4}, tmp_path / "out").summary
    assert (old["solver_version"], new["solver_version"]) == (version - 1, version)


@pytest.mark.parametrize("name", [KILLED, "study-default-all-killed"])
def test_an_unfinished_study_keeps_its_trials_and_goes_on_from_the_best(sample, upgrade, capsys, name):
    folder = sample(name)
    old = optuna_trials(folder)
    version = upgrade(quasi_newton=False)
    summary = FOLDERS[name](folder).summary
    new = optuna_trials(folder, f"vsbbo@{version}")

    assert optuna_trials(folder) == old
    assert [float(row["efficiency"]) for row in rows_of(folder, 1)] == [trial.value for trial in old]
    assert [float(row["efficiency"]) for row in rows_of(folder, version)] == [
        trial.user_attrs["scores"][0] for trial in new
    ]
    assert (summary["resumed_trials"], summary["trials"]) == (len(old), 24 if name == KILLED else 16)
    assert summary["front"][0]["values"] == max(trial.user_attrs["scores"] for trial in new)

    best_changed = best_of(old[1:])
    assert summary["carried"][0] == {"trial": 1, "from_version": 1, "from_trial": best_changed.number}
    assert new[0].user_attrs["options"] == load_preset("default").changes()
    assert new[1].state.name == "COMPLETE" and "min_cosine" not in new[1].params
    changed = {key: value for key, value in best_changed.params.items() if value != old[0].params.get(key)}
    assert changed.keys() & new[1].params.keys()
    for key in changed.keys() & new[1].params.keys():
        axis = new[1].distributions[key]
        assert new[1].params[key] == changed[key] or new[1].params[key] in (axis.low, axis.high)

    (line,) = said(capsys)
    assert f"now version {version}: the {len(old)} earlier trials are kept" in line
    best = best_of(old)
    assert f"1|{len(old)}|{best.number}|{best.value:.1f}" in samples.report_of(folder)["rows"]


def test_an_extended_study_is_scored_by_the_new_solver_alone(sample, upgrade, tmp_path):
    folder = sample(FINISHED)
    before, report = contents(folder), samples.report_of(folder)
    version = upgrade(ranges={"sweep_accuracy": (0.01, 0.2)}, gradient_steps=False, sweep_accuracy=0.1)
    fresh = tune(work.DEFAULT_STUDY | {"trials": 1, "sampler": "cmaes"}, tmp_path / "fresh")
    summary = tune(work.DEFAULT_STUDY | {"trials": 25}, folder).summary
    start, carried, _ = rows_of(folder, version)
    assert start == rows_of(fresh.folder)[0] | {"solver_version": str(version)}
    assert start["evals"] != rows_of(folder, 1)[0]["evals"]
    assert summary["test"]["baseline"] == fresh.summary["test"]["baseline"]
    assert summary["verdicts"] == 2

    # The old winner had first_step 1.27 and sweep_accuracy 0.631, which is now out of range.
    values = {"first_step": 1.27, "sweep_accuracy": 0.2, "model_points": {"per_n": 4.59, "plus": 12}}
    alone = tune(work.DEFAULT_STUDY | {"trials": 1, "options": values}, tmp_path / "alone")
    assert carried["evals"] == rows_of(alone.folder)[0]["evals"]

    assert contents(folder / "solver-1") == before and samples.report_of(folder / "solver-1") == report


def test_no_cached_run_of_the_old_solver_is_used(sample, upgrade, tmp_path):
    spoilt, intact = sample(FINISHED), samples.copy_sample(FINISHED, tmp_path / "intact")
    for path in (spoilt / "passes").iterdir():
        cached = json.loads(path.read_bytes())
        path.write_text(json.dumps(cached | {"runs": [[1, *rest] for _, *rest in cached["runs"]]}))
    upgrade()
    for folder in (spoilt, intact):
        tune(work.DEFAULT_STUDY | {"trials": 25}, folder)
    assert work.folder_outcome(spoilt) == work.folder_outcome(intact)


def test_no_cached_run_of_a_tuned_peers_old_version_is_used(monkeypatch, tmp_path):
    config = FEW_RUNS | {"solver": "scipy:Powell", "held_out": "seeds", "max_evals": 300}

    def costs_of_the_start(trials):
        tune(config | {"trials": trials}, tmp_path)
        return json.loads((tmp_path / "details.json").read_bytes())["held_out"]["baseline"]

    before, powell = costs_of_the_start(2), METHODS["scipy:Powell"]
    for path in (tmp_path / "passes").iterdir():
        cached = json.loads(path.read_bytes())
        path.write_text(json.dumps(cached | {"runs": [[1, *rest] for _, *rest in cached["runs"]]}))
    monkeypatch.setitem(METHODS, "scipy:Powell", replace(powell, version=powell.version + 1))
    assert costs_of_the_start(3) == before != [1, 1, 1]


def test_a_parameter_that_went_or_came_is_no_obstacle(sample, upgrade):
    folder = sample(KILLED)
    journal = folder / "study.journal"
    journal.write_text(journal.read_text().replace("gradient_memory", "since_removed"))
    version = upgrade()
    assert "gradient_memory" in FOLDERS[KILLED](folder).summary["parameters"]
    assert all(row["since_removed"] and not row["gradient_memory"] for row in rows_of(folder, 1))
    assert all(row["gradient_memory"] and not row["since_removed"] for row in rows_of(folder, version))


def test_a_value_that_equalled_the_declared_default_is_carried_too(upgrade, tmp_path):
    """It is absent from the trial's stored options, while the start's lists another."""
    config = SMALL | {"options": {"adaptive_steps": False}, "ranges": {}, "sampler": "random"}
    config |= {"parameters": ["adaptive_steps"]}
    tune(config | {"trials": 6}, tmp_path / "out")
    version = upgrade()
    tune(config | {"trials": 7}, tmp_path / "out")
    assert [row["adaptive_steps"] for row in rows_of(tmp_path / "out", version)] == ["0", "1"]


def test_the_saved_config_goes_on_without_the_parameters_that_cannot_act(sample, upgrade):
    folder = sample(KILLED)
    upgrade(quasi_newton=False)
    with pytest.warns(InertOptionWarning, match="while quasi_newton is false, so it is not searched"):
        assert "min_cosine" not in tune(folder / "config.yaml", folder).summary["parameters"]


def test_other_finalists_for_a_finished_study_need_new_scores(sample, upgrade):
    folder, version = sample(FINISHED), upgrade()
    summary = tune(work.DEFAULT_STUDY | {"finalists": 1}, folder).summary
    assert (summary["solver_version"], summary["trials"], len(summary["finalists"])) == (version, 26, 2)


def test_a_study_in_sql_is_carried_over_from_another_folder(upgrade, tmp_path):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    config = SMALL | {"storage": url, "study_name": "shared", "trials": 6}
    tune(config, tmp_path / "first")
    old, before = optuna_trials(url, "shared"), contents(tmp_path / "first")
    version = upgrade(gain_reduction=7)
    tune(config | {"trials": 12}, tmp_path / "second")
    assert optuna_trials(url, "shared") == old and len(optuna_trials(url, f"shared@{version}")) == 6

    assert tune(config | {"trials": 12}, tmp_path / "first").summary["resumed_trials"] == 12
    assert contents(tmp_path / f"first/solver-{version - 1}") == before


@pytest.mark.parametrize("sampler", ["tpe", "cmaes"])
def test_a_carry_over_that_is_cut_off_ends_as_an_unbroken_one(upgrade, tmp_path, sampler):
    config, whole = SMALL | {"sampler": sampler}, tmp_path / "whole"
    tune(config | {"trials": 6}, whole)
    old_lines = lines_in(whole)
    upgrade(gain_reduction=7)
    tune(config, whole)
    # Within the study's attributes, before its references, among the carried trials, and in the search.
    first = first_trial_after(whole, old_lines) - old_lines
    for lines in (3, first - 2, first + 1, first + 11):
        folder = shutil.copytree(whole, tmp_path / str(lines))
        cut_journal(folder, old_lines + lines)
        tune(config, folder)
        assert work.folder_outcome(folder) == work.folder_outcome(whole)


@pytest.mark.parametrize("scored", [0, 1, 3])
def test_a_second_upgrade_loses_no_candidate(sample, upgrade, scored):
    """`scored` of the start and the two carried candidates had their new scores when it came."""
    folder = sample(FINISHED)
    old_lines, second = lines_in(folder), upgrade()
    tune(work.DEFAULT_STUDY | {"trials": 25}, folder)
    carried = {row["first_step"] for row in rows_of(folder, second)[1:]}
    cut_journal(folder, first_trial_after(folder, old_lines) + scored)
    third = upgrade(gain_reduction=7)
    summary = tune(work.DEFAULT_STUDY | {"trials": 25}, folder).summary
    assert [len(rows_of(folder, version)) for version in (1, second, third)] == [24, scored, 3]
    assert {row["first_step"] for row in rows_of(folder, third)[1:]} == carried
    assert [each["solver_version"] for each in summary["earlier_versions"]] == [1, second][: 1 + bool(scored)]


def test_each_version_that_was_finished_keeps_its_outputs(sample, upgrade):
    folder, kept = sample(FINISHED), {}
    for version, trials in ((1, 25), (vsbbo.solver.SOLVER_VERSION + 1, 28)):
        kept[version] = contents(folder)
        upgrade()
        tune(folder / "config.yaml", folder)
        assert contents(folder) == kept[version]
        tune(work.DEFAULT_STUDY | {"trials": trials}, folder)
    assert {version: contents(folder / f"solver-{version}") for version in kept} == kept


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        (FINISHED, {"seed": 1}, "seed"),
        (FINISHED, {"score": "solved"}, "score"),
        (FINISHED, {"max_evals": 50}, "max_evals"),
        (FINISHED, {"problems": ["ROSENBR", "CUBE"]}, "problems or features"),
        (FINISHED, {"field": ["scipy:Powell"]}, "field"),
        (FINISHED, {"preset": "paper", "parameters": "memory"}, ".*the starting preset.*"),
        ("study-paper-killed", {"preset": "default"}, ".*the starting preset.*"),
        ("study-paper-killed", {"options": {"extrapolation_factor": 3}}, "the starting preset, field"),
        ("study-paper-killed", {"ranges": {"extrapolation_factor": [2, 9]}}, "parameters or ranges"),
        ("study-paper-killed", {"parameters": ["memory"]}, "parameters or ranges"),
        ("study-paper-killed", {"field": ["paper"]}, "field"),
    ],
)
def test_a_change_by_the_user_is_still_refused(sample, upgrade, name, change, named):
    folder = sample(name)
    before = contents(folder, ["study.journal", "config.yaml"])
    upgrade()
    with pytest.raises(InputError, match=f"differs in {named}, so"):
        tune(FOLDERS[name].args[0] | change, folder)
    assert contents(folder, before) == before


def test_an_older_vsbbo_does_not_add_to_a_later_solvers_trials(sample, upgrade, monkeypatch):
    folder, version = sample(KILLED), upgrade()
    FOLDERS[KILLED](folder)
    monkeypatch.setattr("vsbbo.solver.SOLVER_VERSION", version - 1)
    with pytest.raises(InputError, match=f"holds results of solver version {version}.*Upgrade vsbbo"):
        FOLDERS[KILLED](folder)


@pytest.mark.parametrize(
    "change",
    [
        {"fixed": {"gain_reduction": 7}},
        {"options": {"gain_reduction": 7}},
        {"parameters": ["gain_reduction"]},
        {"ranges": {"first_step": [0.5, 0.6]}},
        {"field": ["start"]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_finished_folder_does_not_answer_for_another_config(sample, upgrade, change):
    folder = sample(FINISHED)
    before = contents(folder)
    version = upgrade()
    result = tune(work.DEFAULT_STUDY | change, folder)
    assert result.summary["solver_version"] == version
    assert contents(folder / "solver-1") == before


def test_a_finished_study_stays_as_it_was_when_its_project_moves(upgrade, tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here/start.yaml").write_text("base: default")
    keys = {"preset": "start.yaml", "parameters": "all", "fixed": {"max_extrapolations": math.inf}}
    (tmp_path / "here/study.yaml").write_text(dump_yaml(SMALL | keys | {"trials": 2}))
    before = tune(tmp_path / "here/study.yaml", tmp_path / "here/out").summary
    moved = (tmp_path / "here").rename(tmp_path / "there")
    upgrade(quasi_newton=True)
    assert tune(moved / "study.yaml", moved / "out").summary == before
