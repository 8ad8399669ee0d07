"""Every parameter is live and validated, and presets load."""

import math

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import InputError
from vsbbo.solver import EXTENSIONS, PARAMETERS, Limits, Options, load_preset, save_preset, solve
from vsbbo.solver.extensions.constants import CONSTANTS
from vsbbo.solver.paper.parameters import SWITCHES
from vsbbo.solver.parameter_kinds import Flag
from vsbbo.solver.parameters import DECLARED

SHORT_SCALING = {"scaling_sweeps": 3, "subspace_directions": 2, "random_directions": 2}
FREE_STEP = SHORT_SCALING | {"min_step": 0, "max_step": 1e9}
RANDOM_ONLY = {
    "subspace_directions": 0,
    "random_directions": 1,
    "quasi_newton": False,
    "cumulative_direction": False,
}


def dome(x):
    """Every first trial gains, so that the first sweep measures no curvature."""
    return -float(np.linalg.norm(x[1:] - np.linspace(-1.2, 0.8, len(x))[1:]) + 0.01 * x[0])


def ramp(x):
    return float(np.sum((x - 1e4) ** 2))


def rugged(x):
    return float(np.sum(x * x - 3 * np.cos(4 * x)) + 0.1 * rosen(x))


def rounded(x):
    return float(f"{rosen(x):.5e}")


def points(function, options, n=4, evals=1500):
    seen = []
    solve(lambda x: seen.append(x) or function(x), np.linspace(-1.2, 0.8, n), options, 1, Limits(evals))
    return np.array(seen)


# name: (another value, the setting in which it applies, the function)
PAPER_CASES = {
    "memory": (3, {}, rosen),
    "scaling_sweeps": (2, {}, rosen),
    "coordinate_directions": (3, {}, rosen),
    "subspace_directions": (3, {}, rosen),
    "random_directions": (3, {}, rosen),
    "max_extrapolations": (1, {}, ramp),
    "scale_subspace": (True, {}, rosen),
    "scale_cumulative": (True, {}, rosen),
    "cumulative_type": (2, {}, rosen),
    "cumulative_bound": (0.2, {"cumulative_type": 2}, rosen),
    "gain_reduction": (50, FREE_STEP | {"gain_factor": 1}, rosen),
    "min_gain": (0.9, SHORT_SCALING | {"gain_factor": 1}, rosen),
    "initial_gain": (0.5, {}, rosen),
    "step_factor": (10, FREE_STEP, rosen),
    "gain_factor": (0.5, SHORT_SCALING, rosen),
    "extrapolation_factor": (2, {}, rosen),
    "lipschitz_factor": (
        1e-2,
        FREE_STEP | RANDOM_ONLY | {"scaling_sweeps": 1, "coordinate_directions": 1, "max_extrapolations": 1},
        dome,
    ),
    "angle_safeguard": (0.9, {"min_cosine": 0.9}, rosen),
    "min_cosine": (0.9, {}, rosen),
    "min_step": (0.9, {}, rosen),
    "max_step": (0.02, {}, rosen),
}

# name: (another value, n, the function); a switch that is not listed is turned off on `rugged`
EXTENSION_CASES = {
    "first_step": (0.1, 4, rosen),
    "sweep_accuracy": (0.001, 4, rosen),
    "model_max_n": (3, 4, rosen),
    "model_points": (9, 4, rosen),
    "model_cubic_weight": (0.1, 4, rosen),
    "model_quartic_weight": (1e-3, 4, rosen),
    "model_shape_rate": (0.2, 4, rosen),
    "opening_steps": (3, 12, rosen),
    "opening_min_n": (4, 4, rosen),
    "gradient_memory": (2, 20, rosen),
    "gradient_patience": (50, 20, rosen),
    "gradient_accuracy": (1e-3, 20, rosen),
    "difference_factor": (10, 20, rosen),
    "noise_estimate": (False, 20, rounded),
    "band_searches": (False, 20, rosen),
    "variables_per_band": (3, 20, rosen),
    "band_budget": (9, 20, ramp),
    "restart_radius": (1, 4, rugged),
    "descent_allowance": (20, 4, rugged),
    "hop_share": (50, 4, rugged),
    "evolution_share": (0.01, 4, rugged),
    "population_factor": (4, 4, rugged),
    "landscape_probe": (True, 4, rugged),
    "block_hops": (True, 12, rugged),
    "evolution_first": (True, 4, rugged),
    "confirming_directions": (5, 4, rugged),
    "second_attempt": (False, 4, lambda x: 1 + rosen(x[:3])),
}


def test_the_paper_has_21_parameters():
    assert len(PARAMETERS) == 21


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_parameter_of_the_paper_changes_a_run(name):
    value, setting, function = PAPER_CASES[name]
    before = Options(setting)
    assert not np.array_equal(points(function, before), points(function, before.replace({name: value})))


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_changes_a_run(name):
    assert not np.array_equal(points(rosen, Options()), points(rosen, Options({name: False})))


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant_changes_a_run(name):
    def runs(options):
        rng = np.random.default_rng(0)
        yield points(rugged, options, 4, 3000)
        yield points(rosen, options.replace({"descent_allowance": 100}), 20, 3000)
        yield points(ramp, options.replace({"band_budget": 9}), 20, 3000)
        yield points(lambda x: abs(np.cumsum(x) - 1).max(), options.replace({"restarts": False}), 4, 3000)
        yield points(lambda x: rosen(x) + 0.1 * rng.normal(), options, 4, 3000)
        yield points(lambda x: (x - 30) @ (x - 30) + 50 * rng.normal(), options)

    span = CONSTANTS[name].search
    assert not all(
        map(np.array_equal, *(runs(load_preset("default", {name: end})) for end in (span.low, span.high)))
    )


@pytest.mark.parametrize("name", [name for name in EXTENSIONS if name not in CONSTANTS])
def test_a_parameter_of_the_extensions_changes_a_run(name):
    value, n, function = EXTENSION_CASES.get(name, (False, 4, rugged))
    before, after = load_preset("default"), load_preset("default", {name: value})
    assert not np.array_equal(points(function, before, n, 3000), points(function, after, n, 3000))


def test_numbers_of_parts_that_are_off_change_nothing():
    numbers = {
        name: case[0] for name, case in EXTENSION_CASES.items() if not isinstance(DECLARED[name], Flag)
    }
    assert np.array_equal(points(rugged, Options()), points(rugged, Options(numbers)))


@pytest.mark.parametrize("name", DECLARED)
@pytest.mark.parametrize("value", [-1, math.nan, "many", None, [1]])
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} must be"):
        Options({name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memroy": 3}, "memory"),
        ({"mmax": 3}, "name is 'memory'"),
        ({"γE": 3}, "name is 'extrapolation_factor'"),
        ({"min_step": 2}, "exceeds max_step"),
        ({"memory": 2.5}, "whole number"),
        ({"memory": {"per_m": 1}}, "per_n"),
        ({"memory": {"per_n": "n"}}, "needs a number"),
    ],
)
def test_mistakes_get_a_remedy(options, message):
    with pytest.raises(InputError, match=message):
        Options(options)


@pytest.mark.parametrize(
    ("n", "sweeps", "subspace", "random"), [(2, 100, 1, 1), (30, 1500, 4, 4), (5000, 250000, 5, 20)]
)
def test_the_rules_give_the_counts_of_the_paper(n, sweeps, subspace, random):
    values = load_preset("paper").at(n)
    counts = [values[f"{kind}_directions"] for kind in ("coordinate", "subspace", "random")]
    assert [values["scaling_sweeps"], *counts] == [sweeps, n, subspace, random]


def test_a_saved_preset_reads_back(tmp_path):
    options = load_preset("default", {"memory": {"per_n": 0.5, "plus": 2, "max": 9}, "min_gain": 1e-30})
    save_preset(tmp_path / "mine.yaml", options, {"made": "by a test"})
    assert load_preset(tmp_path / "mine.yaml") == options


def test_a_typed_preset_reads_like_a_clean_one(tmp_path):
    text = "base: default\r\noptions:\r\n  min_gain: 1e-9\r\n  restarts: no\r\n  max_extrapolations: inf\r\n"
    (tmp_path / "mine.yaml").write_bytes(text.encode("utf-16"))
    assert load_preset(tmp_path / "mine.yaml") == load_preset(
        "default", {"min_gain": 1e-9, "restarts": False}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("memory: 3", "line 1.*under 'options:'"),
        ("options:\n  memory: 3\n  min_cosine: 7", "line 3.*min_cosine must be"),
        ("format: 3", "upgrade"),
        ("base: papr", "paper"),
        ("- 1", "mapping"),
    ],
)
def test_a_bad_preset_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        load_preset(tmp_path / "mine.yaml")
