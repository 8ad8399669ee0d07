"""An option is called inert exactly if changing it leaves the points as they are."""

import warnings
from itertools import pairwise

import pytest
from click.testing import CliRunner
from scipy.optimize import minimize as scipy_minimize

import vsbbo
from vsbbo.cli import main
from vsbbo.errors import InertOptionWarning
from vsbbo.solver import Limits, load_preset, preset_text, solve
from vsbbo.solver.inert import why_inert
from vsbbo.solver.parameter_kinds import Choice, Flag, Real
from vsbbo.solver.parameters import DECLARED


def valley(x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def points(options):
    seen = []
    solve(lambda x: seen.append(x.tolist()) or valley(x), [-1.2, 1, 0.5], options, 0, Limits(1500))
    return seen


def another_value(parameter, value):
    if isinstance(parameter, Flag):
        return not value
    if isinstance(parameter, Choice):
        return (value + 1) % len(parameter.choices)
    return parameter.search.high if isinstance(parameter, Real) else 7


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("paper", {}),
        ("paper", {"cumulative_direction": False, "cumulative_type": 2}),
        ("paper", {"cumulative_type": 0}),
        ("default", {}),
        ("default", {"parabolic_steps": False, "restarts": False}),
        ("default", {"gradient_steps": False, "evolution": False}),
    ],
)
def test_an_inert_option_changes_no_point(preset, changes):
    options = load_preset(preset).replace(changes)
    inert = [name for name in DECLARED if why_inert(name, options)]
    assert len(inert) >= 4
    usual = points(options)
    for name in inert:
        assert points(options.replace({name: another_value(DECLARED[name], options[name])})) == usual, name


@pytest.mark.parametrize(
    ("preset", "options", "reason"),
    [
        ("paper", {"model_steps": True}, "model_steps has no effect unless parabolic_steps is true"),
        ("default", {"min_cosine": 0.1}, "min_cosine has no effect while quasi_newton is false"),
        ("default", {"restarts": False, "hop_share": 3}, "hop_share has no effect unless restarts is true"),
    ],
)
def test_the_warning_says_why_and_points_at_the_call(preset, options, reason):
    with pytest.warns(InertOptionWarning, match=reason) as caught:
        vsbbo.minimize(valley, [0, 0], max_evals=5, preset=preset, options=options)
        scipy_minimize(valley, [0, 0], method=vsbbo.scipy_method, options={"preset": preset, **options})
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_preset_file_warns_if_typed_but_not_if_saved(tmp_path):
    (typed := tmp_path / "typed.yaml").write_text("{base: default, options: {min_cosine: 0.1}}")
    with pytest.warns(InertOptionWarning, match="min_cosine"):
        options = load_preset(typed)
    (saved := tmp_path / "saved.yaml").write_text(preset_text(options))
    with warnings.catch_warnings(action="error"):
        assert load_preset(saved) == options


def test_options_that_act_or_change_nothing_do_not_warn():
    with warnings.catch_warnings(action="error"):
        load_preset("default", {"min_cosine": 0.1, "quasi_newton": True})
        load_preset("default", {"gradient_steps": False, "noise_estimate": False})
        load_preset("paper", load_preset("paper").to_dict())


@pytest.mark.filterwarnings("always")
def test_the_command_shows_the_warning_as_one_plain_line():
    arguments = ["solve", "ROSENBR", "--max-evals", "5", "--option", "min_cosine=0.1"]
    lines = CliRunner().invoke(main, arguments).stderr.splitlines()
    assert [line[:33] for line in lines if "min_cosine" in line] == ["Warning: min_cosine has no effect"]
