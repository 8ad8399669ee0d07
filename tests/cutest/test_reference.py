"""The commands that make the catalogue, and the derivatives that they rest on."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from tools.cutest_reference.__main__ import main
from tools.cutest_reference.derivatives import Differentiable
from tools.cutest_reference.findings import Found
from tools.cutest_reference.search import ReferenceSearch
from tools.cutest_reference.table import write_catalogue
from vsbbo import cutest
from vsbbo.cutest import s2mpj
from vsbbo.cutest.catalogue import read_instances


def reference(data, *arguments):
    return CliRunner().invoke(main, ["--data", str(data), *map(str, arguments)])


def values(data):
    return {each.name: (each.fbest, each.source) for each in read_instances(data)}


@pytest.fixture
def data(tmp_path):
    """A catalogue that has not been searched."""
    chosen = map(cutest.find, ["BARD", "BRKMCC", "ROSENBR"])
    write_catalogue(tmp_path, [replace(each, fbest=each.f0, source="start") for each in chosen])
    return tmp_path


@pytest.mark.parametrize(
    ("name", "n"),
    [("OSBORNEB", 11), ("HELIX", 3), ("CRAGGLVY", 10), ("BENNETT5LS", 3), ("DEVGLA2", 5), ("DIXMAANL", 300)],
)
def test_derivatives_are_those_of_s2mpj(name, n):
    problem = cutest.load(name, n, shift=False)
    x = problem.x0 * np.random.default_rng(0).uniform(0.9, 1.1, n) + 0.01
    _, gradient, hessian = s2mpj.original(name, problem.instance.size_argument).fgHx(x[:, None])
    function = Differentiable(problem.evaluator)
    np.testing.assert_allclose(function.value_and_gradient(x)[1], gradient.ravel(), rtol=1e-8)
    assert abs(function.hessian() - hessian.toarray()).max() <= 1e-8 * abs(hessian).max()


def test_listing_finds_the_shipped_sizes_and_keeps_values(data, monkeypatch):
    sizes = s2mpj.unconstrained_problems()
    names = ["BARD", "CRAGGLVY", "INDEF", "MISRA1ALS"]
    monkeypatch.setattr(s2mpj, "unconstrained_problems", lambda: {name: sizes[name] for name in names})
    write_catalogue(data, [cutest.find("BARD")])
    assert reference(data, "list").exit_code == 0
    assert [each.n for each in read_instances(data)] == [3, 4, 10, 50, 100, 500, 1000, 5000]
    assert values(data)["BARD"][0] == cutest.find("BARD").fbest
    assert (data / "left_out.csv").read_text().count("\n") == 1 + 5 + 1


def test_a_search_finds_the_minima_and_stays_out_of_the_pole(data):
    assert reference(data, "search", "--seconds", 1.5, "--points", data / "points").exit_code == 0
    found = {name: value for name, (value, _) in values(data).items()}
    assert found == pytest.approx({"BARD": 8.21487e-3, "BRKMCC": 0.169043, "ROSENBR": 0}, rel=1e-5)


def test_a_value_made_by_rounding_is_not_believed():
    problem, minimum = cutest.load("SENSORS", 2), -27 / 32
    x = min(np.random.default_rng(0).uniform(0, [1e20, 1e19], (200, 2)), key=problem)
    assert problem(x) < minimum
    assert ReferenceSearch(problem.instance, 1.0, 0, [Found(x, problem(x), "luck")]).best.f >= minimum


def test_only_lower_values_of_the_same_function_are_adopted(data):
    bard, pole, rosenbrock = (each.f0 for each in read_instances(data))
    (data / "runs.csv").write_text(
        "problem,n,solver,variant,f0,fbest,f\n"
        f"BARD,3,good,plain,{bard},0,0.5\n"
        f"BARD,3,worse,plain,{bard},0,0.6\n"
        f"BARD,3,lucky,noisy,{bard},0,0.1\n"
        f"BARD,3,namesake,plain,{bard + 1},0,0.1\n"
        f"BRKMCC,2,diver,plain,{pole},0,-1e9\n"
        f"ROSENBR,2,failed,plain,,0,inf\n"
        "MINE,2,other,plain,1,0,0\n"
    )
    assert reference(data, "adopt", data).stdout.count("->") == 1
    assert values(data) == {
        "BARD": (0.5, "good"),
        "BRKMCC": (pole, "start"),
        "ROSENBR": (rosenbrock, "start"),
    }


@pytest.mark.parametrize(
    ("text", "message"), [("name\nBARD", "no column 'problem'"), ("problem,n\nBARD,x", "not a table")]
)
def test_a_table_that_cannot_be_adopted_is_refused(data, text, message):
    (data / "other.csv").write_text(text)
    result = reference(data, "adopt", data / "other.csv")
    assert result.exit_code == 2
    assert message in result.stderr
