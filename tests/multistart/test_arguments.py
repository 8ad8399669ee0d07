"""`multistart` takes what `minimize` takes."""

import math

import numpy as np
import pytest
from click.testing import CliRunner

from vsbbo.cli import main

BOX = [(-5, 5)] * 2


def test_a_generator_gives_a_seed_that_repeats_the_search(multistart, himmelblau, outcome):
    first, same, other = (
        multistart(himmelblau, BOX, max_evals=60, seed=np.random.default_rng(k)) for k in (1, 1, 2)
    )
    assert outcome(first) == outcome(same) != outcome(other)
    assert outcome(multistart(himmelblau, BOX, max_evals=60, seed=first.seed)) == outcome(first)


def test_every_bit_of_a_huge_seed_counts_and_is_stored(multistart, himmelblau, outcome, tmp_path):
    first, again = (multistart(himmelblau, BOX, max_evals=60, seed=2**200, out=tmp_path) for _ in range(2))
    assert (again.seed, outcome(again)) == (2**200, outcome(first))
    assert outcome(multistart(himmelblau, BOX, max_evals=60, seed=2**201)) != outcome(first)
    assert f"seed: {2**200}\n" in (tmp_path / "config.yaml").read_text()


def test_an_infinite_budget_is_none(multistart, himmelblau, outcome):
    infinite, unset = (multistart(himmelblau, BOX, runs=2, max_evals=limit) for limit in (math.inf, None))
    assert outcome(infinite) == outcome(unset)


@pytest.mark.parametrize(
    ("line", "resolved"), [("max_evals: .inf", "max_evals: null"), (f"seed: {2**200}", f"seed: {2**200}")]
)
def test_a_config_takes_them_too(tmp_path, line, resolved):
    (config := tmp_path / "search.yaml").write_text(f"command: echo {{x}}\nbounds: [[0, 1]]\n{line}")
    result = CliRunner().invoke(main, ["multistart", str(config), "--dry-run"])
    assert result.exit_code == 0, result.output
    assert resolved in result.stdout.splitlines()


def test_an_exception_has_the_result_so_far(multistart):
    def objective(x):
        if x @ x < 1e-3:
            raise OSError("power cut")
        return x @ x

    with pytest.raises(OSError, match="power cut") as caught:
        multistart(objective, BOX, runs=4)
    assert caught.value.vsbbo_result.nfev >= 4


def test_an_exception_keeps_its_own_result(multistart):
    def objective(x):
        error = OSError("power cut")
        error.result = "the log"
        raise error

    with pytest.raises(OSError, match="power cut") as caught:
        multistart(objective, BOX, runs=1)
    assert (caught.value.result, caught.value.vsbbo_result.nfev) == ("the log", 0)


def test_an_objective_that_takes_no_dict_is_told_so(multistart):
    with pytest.raises(TypeError, match="the objective gets one dict"):
        multistart(lambda a, b: a + b, variables={"a": [0, 1], "b": [0, 2]}, runs=1)
