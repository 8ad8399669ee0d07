"""A search checks its folder and its known values by evaluating."""

from pathlib import Path

import numba
import numpy as np
import pytest
from click.testing import CliRunner
from released import objectives
from released.samples import FOLDERS, copy_sample

from vsbbo.cli import main
from vsbbo.errors import InputError, InputWarning

BOX = [(-5, 5)] * 2


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("[!.]*")}


@pytest.mark.parametrize("find", ["all", "best"])
def test_a_changed_data_file_is_refused_and_nothing_is_written(multistart, outcome, tmp_path, find):
    (data := tmp_path / "factor").write_text("1")
    terms = {"bounds": BOX, "runs": 4, "max_evals": 200, "find": find, "out": tmp_path / "out"}

    def objective(x):
        return float(data.read_text()) * (x @ x)

    first, before = multistart(objective, **terms), contents(tmp_path / "out")
    data.write_text("1.000001")
    with pytest.raises(InputError, match=r"no longer hold.*known=.*verify=False"):
        multistart(objective, **terms)
    assert contents(tmp_path / "out") == before
    assert outcome(multistart(lambda x: 1 / 0, verify=False, **terms)) == outcome(first)
    assert outcome(multistart(lambda x: x[1] ** 2 + x[0] ** 2, **terms)) == outcome(first)


def test_a_compiled_objective_is_checked_without_kept_points(multistart, tmp_path):
    bowl = numba.njit(lambda x, factor: factor * (x[0] ** 2 + x[1] ** 2))
    terms = {"bounds": BOX, "runs": 4, "max_evals": 2000, "out": tmp_path}
    assert multistart(bowl, args=1.0, **terms).fun == multistart(bowl, args=1.0, **terms).fun
    with pytest.raises(InputError, match="no longer hold"):
        multistart(bowl, args=2.0, **terms)


def test_a_store_of_an_older_format_is_not_even_migrated_by_a_refusal(multistart, tmp_path, monkeypatch):
    before = contents(folder := copy_sample("multistart-finished", tmp_path))
    monkeypatch.setattr(objectives, "four_wells", lambda x: x @ x)
    with pytest.raises(InputError, match="no longer hold"):
        FOLDERS["multistart-finished"](folder)
    assert contents(folder) == before


def test_a_noisy_search_resumes_until_its_mean_moves(multistart, tmp_path):
    def noisy(x, shift):
        return shift + x @ x + np.random.default_rng().normal()

    terms = {"bounds": BOX, "runs": 2, "out": tmp_path}
    for budget in (100, 150):
        assert multistart(noisy, args=0.0, max_evals=budget, **terms).nfev == budget
    with pytest.raises(InputError, match="no longer hold"):
        multistart(noisy, args=30.0, max_evals=200, **terms)


@pytest.mark.parametrize("terms", [{}, {"target": 0.5}, {"integrality": True}])
def test_a_stale_known_value_is_never_returned(multistart, logged, outcome, tmp_path, terms):
    fun = logged(lambda x: 1 + x @ x)
    terms = terms | {
        "known": ([[4, 4], [1, 1], [-3, 0]], [0, 3, 10]),
        "max_evals": 40,
        "out": tmp_path / "out",
    }
    with pytest.warns(InputWarning, match="known values do not hold"):
        result = multistart(fun, BOX, runs=8, **terms)
    assert [*result.x, result.fun] in logged.calls().tolist() and "did not hold" in result.message
    assert all(each.fun == 1 + each.x @ each.x for each in (*result.runs, *result.minima))
    assert result.nfev <= 40 and len(logged.calls()) - result.nfev <= 7
    assert outcome(multistart(fun, BOX, runs=8, **terms)) == outcome(result)


def test_a_resume_keeps_the_reasons_of_failures(multistart, tmp_path):
    def objective(x):
        if x[0] > 2:
            raise OSError(f"no mesh at {x[0]}")
        return x @ x

    terms = {"bounds": BOX, "runs": 8, "on_error": "skip", "out": tmp_path}
    first, again, longer = (
        [failure.error for failure in multistart(objective, max_evals=budget, **terms).failures]
        for budget in (60, 60, 120)
    )
    assert first and first == again and set(first) <= set(longer)
    assert all(error in (tmp_path / "failures.csv").read_text() for error in first)


def test_an_exception_in_the_check_carries_an_empty_result(multistart):
    with pytest.raises(ZeroDivisionError) as caught:
        multistart(lambda x: 1 / 0, BOX, known=([[1, 1]], [0]))
    assert (caught.value.vsbbo_result.fun, caught.value.vsbbo_result.nfev) == (np.inf, 0)


def test_the_command_skips_the_checks_once_when_asked(pool, tmp_path, monkeypatch):
    def search(config, *words):
        return CliRunner().invoke(main, ["multistart", config, "--out", "out", *words]).exit_code

    monkeypatch.chdir(tmp_path)
    config = "command: echo {}\nbounds: [[1, 2]]\nmax_evals: 6\nruns: 2"
    Path("fit.yaml").write_text(config.format("{x}"))
    assert search("fit.yaml") == 0
    Path("fit.yaml").write_text(config.format("1{x}"))
    assert [search("fit.yaml", "--no-verify"), search("out/config.yaml")] == [0, 2]
