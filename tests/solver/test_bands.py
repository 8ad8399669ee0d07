"""Parameters with another value in each band of n."""

import json

import numpy as np
import pytest
from scipy.optimize import rosen

import vsbbo
from vsbbo.config import read_yaml
from vsbbo.solver import Options, load_preset, save_preset

BANDED = {
    "extrapolation_factor": {"from_n": {1: 2.0, 4: 7.0}},
    "memory": {"from_n": {1: 3, 5: {"per_n": 2.0}}},
}


@pytest.mark.parametrize(("n", "factor", "memory"), [(2, 2, 3), (3, 2, 3), (4, 7, 3), (6, 7, 12)])
def test_a_run_takes_the_values_of_its_band(n, factor, memory):
    banded, plain = (
        vsbbo.minimize(rosen, np.zeros(n), max_evals=300, seed=0, preset="paper", options=options)
        for options in (BANDED, {"extrapolation_factor": factor, "memory": memory})
    )
    assert banded.history.tolist() == plain.history.tolist()


def test_bands_survive_yaml_and_json_and_raise_the_format_of_a_preset(tmp_path):
    options = load_preset("paper", BANDED)
    save_preset(tmp_path / "banded.yaml", options)
    assert (
        load_preset(tmp_path / "banded.yaml") == options == Options(json.loads(json.dumps(options.changes())))
    )
    assert options.changes() == BANDED and read_yaml(tmp_path / "banded.yaml")["format"] == 2


def test_bands_of_one_value_are_that_value():
    assert Options({"memory": {"from_n": {1: 7, 9: 7.0}}}).changes() == {"memory": 7}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": {"from_n": {2: 3}}}, "begin at 1"),
        ({"memory": {"from_n": {1: 3, "many": 4}}}, "begin at 1"),
        ({"memory": {"from_n": [3, 4]}}, "begin at 1"),
        ({"memory": {"from_n": {1: 3, 5: 0}}}, "memory must be"),
        ({"restarts": {"from_n": {1: True, 5: False}}}, "one value for all n"),
        ({"min_step": {"from_n": {1: 0.1, 5: 3}}}, "exceeds max_step"),
    ],
)
def test_bad_bands_are_refused(options, message):
    with pytest.raises(vsbbo.InputError, match=message):
        Options(options)
