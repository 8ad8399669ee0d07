"""Numbers in quotes, keywords in other letter case, and names that are not quite ours."""

import pytest
import yaml
from click.testing import CliRunner

import vsbbo
from vsbbo.cli import main
from vsbbo.errors import InputError, suggestion
from vsbbo.solver import load_preset

BASES = {
    "run": "problems: ROSENBR\nsolvers: paper",
    "tune": "problems: {max_n: 2}\npreset: paper",
    "multistart": "objective: model.py:loss",
}


@pytest.fixture
def dry_run(tmp_path):
    def run(command, *settings):
        (tmp_path / "model.py").write_text("def loss(x): return 0.0")
        (tmp_path / "config.yaml").write_text(BASES[command])
        words = [word for setting in settings for word in ("--set", setting)]
        return CliRunner().invoke(main, [command, str(tmp_path / "config.yaml"), *words, "--dry-run"])

    return run


@pytest.mark.parametrize(
    ("command", "typed", "plain"),
    [
        ("run", 'tolerance="0.001"', "tolerance=0.001"),
        ("run", 'tolerance=["1e-2", 1e-4]', "tolerance=[1e-2, 1e-4]"),
        ("run", 'max_time=" 2 "', "max_time=2"),
        ("run", "max_time=Paper", "max_time=paper"),
        ("run", 'max_evals={per_n: "50"}', "max_evals=50n"),
        ("run", 'seeds="1e1"', "seeds=10"),
        ("run", "clock=CPU", "clock=cpu"),
        ("run", "features=[Plain, {noise: '1e-3'}]", "features=[plain, {noise: 1e-3}]"),
        ("run", "problems={split: Test, max_n: 2}", "problems={split: test, max_n: 2}"),
        ("run", "solvers={name: a, preset: paper, options: {memory: '7', scale_subspace: 'true'}}", None),
        ("run", "solvers={name: a, solver: 'scipy:L-BFGS-B', options: {maxcor: '7'}}", None),
        ("tune", "held_out=Folds", "held_out=folds"),
        ("tune", "score=[Efficiency, SOLVED]", "score=[efficiency, solved]"),
        ("tune", "procedure='2'", None),
        ("run", "solvers={name: a, preset: paper, options: {random_directions: {per_n: '0.5'}}}", None),
        ("multistart", "x0=['1', '2.5'];radius='2'", None),
        ("multistart", "x0=1;on_error=SKIP", "x0=1;on_error=skip"),
        ("multistart", "variables={a: ['0', '1'], b: {low: '1', high: '9', log: 'true', start: '2'}}", None),
    ],
)
def test_it_reads_like_the_plain_form(dry_run, command, typed, plain):
    expected = dry_run(command, *(plain or typed.replace("'", "")).split(";"))
    assert expected.exit_code == 0, expected.output
    assert dry_run(command, *typed.split(";")).output == expected.output


def test_a_choice_in_quotes_stays_text_and_a_flag_is_no_number(dry_run):
    shown = yaml.safe_load(dry_run("multistart", "variables={a: {choices: ['1', '2']}}").output)
    assert shown["variables"]["a"]["choices"] == ["1", "2"]
    assert "must be a" in dry_run("run", "seeds='true'").output


def test_a_preset_as_typed(tmp_path):
    (tmp_path / "mine.yaml").write_text('{format: "1", base: Paper, options: {memory: "7"}}')
    assert load_preset(tmp_path / "mine.yaml") == load_preset("PAPER", {"memory": 7})


@pytest.mark.parametrize(
    ("typed", "meant"), [("trails", "trials"), ("in_flight_", "in_flight"), ("held", "held_out")]
)
def test_a_near_name_is_suggested(typed, meant):
    assert suggestion(typed, ["trials", "in_flight", "held_out", "field"]) == f"Did you mean '{meant}'?"


@pytest.mark.parametrize(("typed", "other"), [("bbob", "BOX"), ("HS1", "HS25"), ("steps", "seeds")])
def test_a_far_name_is_not(typed, other):
    assert suggestion(typed, [other]) == f"Choose from: {other}."


@pytest.mark.parametrize(
    ("option", "ours"), [("disp", "progress"), ("maxfev", "max_evals"), ("seed", "seed")]
)
def test_another_librarys_option_leads_to_our_argument(option, ours):
    with pytest.raises(InputError, match=f"Give {ours}, outside the options"):
        vsbbo.minimize(sum, [1.0], options={option: 1})


@pytest.mark.parametrize("key", ["runs", "parallel_runs"])
def test_more_starts_than_fit_in_memory_are_refused_at_once(dry_run, key):
    result = dry_run("multistart", "bounds=[0, 1]", "variables=1e4", f"{key}=1e5")
    assert result.exit_code == 2
    assert f"the limit is 50,000,000. Lower {key} to 5,000 or less." in result.output
