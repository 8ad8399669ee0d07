import json
import math
import pickle

import numba
import numpy as np
import pytest
from scipy import optimize

import vsbbo
from vsbbo import InputError, Optimizer, minimize
from vsbbo.codec import named_codec

VARIABLES = {
    "stiffness": {"low": 3e2, "high": 7e7, "log": True, "start": 1234.5},
    "coils": {"low": 3, "high": 12, "integer": True, "start": 5},
    "offset": [-1, 1],
    "material": {"choices": ["steel", "brass", None]},
}
TERMS = {"variables": VARIABLES, "seed": 0}


def spring(p):
    misfit = math.log(p["stiffness"] / 2.1e4) ** 2 + (p["offset"] - 0.3) ** 2
    return misfit + 0.1 * (p["coils"] - 8) ** 2 + (p["material"] != "brass")


def watched(points):
    return lambda p: points.append(dict(p)) or spring(p)


def test_the_objective_gets_the_users_values_and_the_result_gives_them_back():
    points, steps = [], []
    result = minimize(
        watched(points),
        max_evals=1500,
        callback=lambda intermediate_result: steps.append(intermediate_result),
        **TERMS,
    )
    assert points[0] == {"stiffness": 1234.5, "coils": 5, "offset": 0.0, "material": "steel"}
    assert {tuple(map(type, list(p.values())[:3])) for p in points} == {(float, int, float)}
    assert all(3e2 <= p["stiffness"] <= 7e7 and 3 <= p["coils"] <= 12 for p in points)
    assert result.x == pytest.approx([2.1e4, 8, 0.3, 1], rel=1e-4)
    assert result.params["material"] == "brass" and result.params == min(points, key=spring)
    assert result.x.tolist() == result.x_lowest.tolist() == [*list(result.params.values())[:3], 1]
    assert all(spring(step.params) == step.fun for step in steps) and steps


@pytest.mark.parametrize("seed", range(20))
def test_decoding_keeps_to_the_declaration(seed):
    rng = np.random.default_rng(seed)
    low, start, high = np.sort(10 ** rng.uniform(-200, 200, 3)).tolist()
    codec = named_codec(
        {
            "a": {"low": low, "high": high, "log": True, "start": start},
            "b": {"low": -3, "high": 4, "integer": True},
            "c": {"choices": [True, 2, "2"]},
        }
    )
    assert [codec.argument(z)["a"] for z in (codec.bounds[0], codec.start, codec.bounds[1])] == [
        low,
        start,
        high,
    ]
    for z in rng.uniform(*codec.bounds, (20, 3)):
        values = codec.argument(z)
        assert values["a"] == pytest.approx(10 ** z[0], rel=1e-12) and low <= values["a"] <= high
        assert (values["b"], values["c"]) == (round(z[1]), [True, 2, "2"][round(z[2])])
        assert codec.point_of(values).tolist() == codec.decode(z).tolist()


def test_workers_get_the_same_values():
    alone, shared = (minimize(spring, max_evals=30, batch=2, workers=workers, **TERMS) for workers in (1, 2))
    assert repr(alone) == repr(shared)


def test_a_message_names_the_variable():
    result = minimize(lambda p: (p["a"] - 0.3) ** 2, variables={"a": [0, 1], "idle": [0, 1]}, seed=0)
    assert "flat there along idle" in result.message


def test_a_journal_resumes_and_knows_the_declaration(tmp_path):
    journal, points = tmp_path / "run.jsonl", []
    minimize(watched(points), max_evals=15, journal=journal, **TERMS)
    resumed = minimize(watched(points), max_evals=40, journal=journal, verify=False, **TERMS)
    assert (repr(resumed), len(points)) == (repr(minimize(spring, max_evals=40, **TERMS)), 41)
    assert json.loads(journal.read_text().splitlines()[2])["x"] == [1234.5, 5, 0, 0]
    for other, cause in [
        (VARIABLES | {"material": {"choices": ["brass", "steel", None]}}, "differ in material"),
        (dict(reversed(VARIABLES.items())), r"names\[0\] is 'stiffness'"),
    ]:
        with pytest.raises(InputError, match=cause):
            minimize(spring, variables=other, journal=journal)


@pytest.mark.parametrize("batch", [None, 3])
def test_ask_and_tell_use_dicts_and_survive_a_pickle(batch):
    optimizer = Optimizer(max_evals=25, batch=batch, **TERMS)
    while not optimizer.done:
        asked = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        if batch:
            optimizer.tell(asked[:0:-1], [spring(p) for p in asked[:0:-1]])
            asked = asked[0]
        optimizer.tell(json.loads(json.dumps(asked)), spring(asked))
    assert optimizer.result.params == minimize(spring, max_evals=25, batch=batch, **TERMS).params


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"coils": 6}, "unchanged"), ({"coil": 5}, "'coils'"), ({"material": "tin"}, "'tin'")],
)
def test_tell_refuses_another_point(change, cause):
    optimizer = Optimizer(**TERMS)
    with pytest.raises(InputError, match=cause):
        optimizer.tell(optimizer.ask() | change, 1.0)


def test_integrality_allows_the_integers_within_the_bounds(logged):
    def bowl(x):
        return (x[0] - 9) ** 2 + (x[1] - 0.4) ** 2

    terms = {"bounds": [(-2.5, 4.7), (-1, 1)], "integrality": [True, False]}
    result = minimize(objective := logged(bowl), seed=0, max_evals=200, **terms)
    assert result.x == pytest.approx([4, 0.4], abs=1e-3)
    assert objective.points[0] == [1, 0] and {x for x, _ in objective.points} <= set(range(-2, 5))
    objective.assert_is_best(result)
    optimizer = pickle.loads(pickle.dumps(Optimizer([0.8, 0.8], batch=2, **terms)))
    assert optimizer.ask()[0].tolist() == [1, 0.8]
    options = {"integrality": True, "seed": 0}
    assert optimize.minimize(bowl, [8, 1], method=vsbbo.scipy_method, options=options).x.tolist() == [9, 0]


def test_a_compiled_objective_takes_integrality_but_no_names():
    compiled = numba.njit(lambda x: (x[0] - 2.3) ** 2)
    assert minimize(compiled, bounds=[(0, 7)], integrality=True, seed=0).x.tolist() == [2]
    with pytest.raises(InputError, match="integrality"):
        minimize(compiled, variables={"a": [0, 7]})


def test_without_x0_the_start_is_the_middle_of_the_bounds():
    assert minimize(sum, bounds=[(0, 1), (-4, 2)], max_evals=1).x.tolist() == [0.5, -1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "where to start"),
        ({"bounds": [(0, None)]}, "finite bounds"),
        ({"variables": VARIABLES, "x0": [1]}, "either variables or x0"),
        ({"variables": VARIABLES, "bounds": [(0, 1)]}, "either variables or bounds"),
        ({"variables": ["a", "b"]}, "each name its range"),
        ({"variables": {"a": {"low": 0, "high": 1, "log": True}}}, "above 0"),
        ({"variables": {"a": {"low": 0, "high": 1, "only_with": {"b": 1}}}}, "tuning"),
        ({"x0": [1, 2], "integrality": [1, 0, 0]}, "each of the 2"),
        ({"x0": [1, 2], "integrality": ["no", "yes"]}, "true or false"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "there is none"),
    ],
)
def test_bad_declarations_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        minimize(spring, **arguments)


@pytest.mark.parametrize("fun", [lambda a, b: a + b, lambda x: x[0]])
def test_an_objective_that_takes_no_dict_is_told_so(fun):
    with pytest.raises((TypeError, KeyError), match=r"one dict, here \{'a': 0.5, 'b': 1.0\}"):
        minimize(fun, variables={"a": [0, 1], "b": [0, 2]})


def test_a_missing_field_names_its_argument():
    result = minimize(abs, 1, max_evals=1)
    with pytest.raises(AttributeError, match="keep=True"):
        _ = result.evaluations
    assert not hasattr(result, "params") and pickle.loads(pickle.dumps(result)).fun == 1
