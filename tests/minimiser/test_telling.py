"""`tell` with points that have been through a spreadsheet."""

import pickle

import numpy as np
import pytest

from vsbbo import InputError, Optimizer, minimize

VARIABLES = {
    "salt": [0, 50],
    "leak": {"low": 1e-9, "high": 1e-3, "log": True},
    "stirs": {"low": 1, "high": 9, "integer": True},
    "pot": {"choices": ["glass", "steel"]},
}


def taste(p):
    return (p["salt"] - 30) ** 2 + np.log(p["leak"] / 3e-7) ** 2 + abs(p["stirs"] - 4) + (p["pot"] == "glass")


def rounded(point, digits):
    return {name: float(f"{v:.{digits}g}") if isinstance(v, float) else v for name, v in point.items()}


@pytest.mark.parametrize(("batch", "digits"), [(None, 15), (4, 15)])
def test_rounded_points_lead_to_the_same_run(batch, digits):
    terms = {"variables": VARIABLES, "seed": 0, "batch": batch, "max_evals": 60}
    optimizer = Optimizer(**terms)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        for point in reversed(points) if batch else [points]:
            optimizer.tell(rounded(point, digits), taste(point))
    assert repr(optimizer.result) == repr(minimize(taste, **terms))


@pytest.mark.parametrize(("batch", "digits"), [(None, 3), (None, 4), (4, 12)])
def test_a_result_has_the_points_that_gave_its_values(batch, digits):
    optimizer = Optimizer(variables=VARIABLES, seed=0, batch=batch, max_evals=60, keep=True)
    while not optimizer.done:
        for point in optimizer.ask() if batch else [optimizer.ask()]:
            optimizer.tell(told := rounded(point, digits), taste(told))
    result = pickle.loads(pickle.dumps(optimizer)).result
    assert result.fun == pytest.approx(taste(result.params), abs=1e-13)
    assert result.x.tolist() == result.x_lowest.tolist() and result.x[0] == result.params["salt"]
    assert result.evaluations["f"] == pytest.approx([taste(row) for row in result.evaluations], rel=1e-13)


@pytest.mark.parametrize("one_by_one", [False, True])
def test_rounding_that_merges_the_points_of_a_round_is_named(one_by_one):
    optimizer = Optimizer([1 / 3, 2 / 3, 1 / 7], batch=4, seed=0)
    points = optimizer.ask()
    coarse = points.round(5)
    assert len(np.unique(coarse, axis=0)) < len(points)
    with pytest.raises(InputError, match=r"rounded.*15 digits"):
        optimizer.tell(coarse[0], 1.0) if one_by_one else optimizer.tell(coarse, range(len(coarse)))
    assert optimizer.ask().tolist() == points.tolist()


def test_a_point_of_a_round_is_not_taken_twice_for_its_neighbour():
    optimizer = Optimizer([1.0, 2.0], batch=2, seed=0)
    optimizer.tell(first := optimizer.ask()[0], 1.0)
    with pytest.raises(InputError, match="once"):
        optimizer.tell(first, 1.0)


@pytest.mark.parametrize(
    ("told", "cause"),
    [
        ([0.0, 0.0], "rounded"),
        ([0.4, 1.3e-7], "rounded"),
        ([0.3712, 1.2345e-7], "unchanged"),
        ([0.37], "unchanged"),
    ],
)
def test_another_point_is_not_taken_for_a_rounded_one(told, cause):
    optimizer = Optimizer([0.3704, 1.2345e-7])
    optimizer.ask()
    with pytest.raises(InputError, match=cause):
        optimizer.tell(told, 1.0)
    optimizer.tell([0.37, 1.23e-7], 1.0)
    assert optimizer.result.x.tolist() == [0.37, 1.23e-7]
