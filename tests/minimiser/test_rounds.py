"""One run that asks for several points at a time."""

import json
import pickle

import numpy as np
import pytest

import vsbbo

START = [-1.2, 1.0, 0.5, -0.3]
WIDTHS = [2, 3, 8, 32, 256]


def valley(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def facts(result):
    return result.x.tolist(), result.fun, result.nfev, result.rounds, result.status, result.history.tolist()


def rounds_of(fun, x0, **terms):
    """The result, and the points of each round."""
    rounds = []

    def record(function, points):
        rounds.append([x.tolist() for x in points])
        return map(function, points)

    return vsbbo.minimize(fun, x0, workers=record, **terms), rounds


def test_a_batch_of_one_takes_the_serial_points(logged, preset):
    serial, batched = logged(), logged()
    result = vsbbo.minimize(serial, START, seed=1, max_evals=800, preset=preset)
    assert facts(vsbbo.minimize(batched, START, seed=1, max_evals=800, preset=preset, batch=1)) == facts(
        result
    )
    assert batched.points == serial.points
    assert (result.batch, result.rounds) == (1, 800)


@pytest.mark.parametrize("batch", WIDTHS)
def test_rounds_find_the_minimum_and_are_counted(batch):
    result, rounds = rounds_of(valley, START[:3], batch=batch, seed=0)
    assert result.success and result.x == pytest.approx(1, abs=1e-5)
    assert (result.batch, result.rounds, result.nfev) == (batch, len(rounds), sum(map(len, rounds)))
    assert min(batch, 32) <= max(map(len, rounds)) <= batch


def test_wider_rounds_are_fewer():
    x0 = np.resize([-1.2, 1], 12)
    rounds = [vsbbo.minimize(valley, x0, batch=batch, seed=0, target=1e-8).rounds for batch in (1, 8, 64)]
    assert rounds[0] > 2 * rounds[1] > 4 * rounds[2]


@pytest.mark.parametrize("seed", range(30))
def test_bounds_and_budget_hold_and_the_best_point_is_returned(logged, seed):
    rng = np.random.default_rng(seed)
    n, batch, budget = rng.integers(1, 9), rng.choice(WIDTHS), rng.integers(1, 3000)
    lower = rng.normal(size=n)
    upper = lower + rng.choice([0, 0.1, 3, np.inf], n) + np.eye(n)[0]
    centre, shape = rng.normal(size=n), [np.square, np.abs, np.cos, np.floor][seed % 4]
    objective = logged(
        lambda x: np.nan if np.sin(9 * x.sum()) > 0.9 else np.sum(np.abs(shape(3 * (x - centre))))
    )
    bounds = np.transpose([lower, upper])
    result = vsbbo.minimize(
        objective, rng.normal(size=n), bounds=bounds, batch=batch, max_evals=budget, seed=seed
    )
    assert np.all((lower <= objective.points) & (objective.points <= upper))
    assert result.nfev == budget
    if np.isfinite(objective.values).any():
        objective.assert_is_best(result)


@pytest.mark.parametrize("batch", [4, 32])
@pytest.mark.parametrize(
    ("fun", "x0", "lowest"),
    [
        (lambda x: np.max(np.abs(x - [1, 2, 3]) * [1, 5, 9]), [0, 0, 0], 0),
        (lambda x: np.sum((x - 1) ** 2) if x.sum() <= 1 else np.nan, [-1, 0.2], 0.5),
        (lambda x: np.sum(np.floor(np.abs(x - 40))), [1, 2], 0),
        (lambda x: (x[0] / 1e6 - 3) ** 2 + (x[1] * 1e7 - 2) ** 2, [1e6, 1e-7], 0),
    ],
    ids=["kink", "edge", "steps", "scales"],
)
def test_hard_objectives_are_solved_in_rounds(fun, x0, lowest, batch):
    result = vsbbo.minimize(fun, x0, batch=batch, seed=0)
    assert result.success and result.fun == pytest.approx(lowest, abs=1e-5)


@pytest.mark.parametrize(
    "fun", [lambda x: 1.0, lambda x: np.nan, lambda x: x[0], lambda x: -1 / (x @ x + 1e-300)]
)
def test_rounds_claim_no_success_without_a_minimum(fun):
    assert not vsbbo.minimize(fun, [1, 2], batch=8, seed=0).success


def test_noise_is_found_and_averaged_in_rounds():
    rng = np.random.default_rng(0)
    result = vsbbo.minimize(
        lambda x: np.sum((x - 1) ** 2) + 0.1 * rng.normal(), [4, 4, 4], batch=16, max_evals=6000, seed=0
    )
    assert result.noise == pytest.approx(0.1, rel=0.3)
    assert np.sum((result.x - 1) ** 2) < 1e-3


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"batch": 4, "preset": "paper"}, "serial"),
        ({"workers": 2, "preset": "paper-tuned"}, "serial"),
        ({"workers": map}, "give batch too"),
        ({"batch": 0}, "batch must"),
        ({"batch": 2.5}, "batch must"),
        ({"batch": 10**9}, "batch must"),
        ({"workers": 0}, "workers must"),
        ({"workers": "2"}, "workers must"),
        ({"workers": True}, "workers must"),
        ({"batch": 4, "workers": lambda f, points: [1.0] * 9}, "a value for each"),
    ],
)
def test_bad_terms_are_refused(terms, cause):
    with pytest.raises(vsbbo.InputError, match=cause):
        vsbbo.minimize(valley, START, **terms)


def test_scipy_passes_the_batch_on():
    from scipy.optimize import minimize

    result = minimize(valley, START, method=vsbbo.scipy_method, options={"batch": 8, "seed": 0})
    assert facts(result) == facts(vsbbo.minimize(valley, START, batch=8, seed=0))


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_telling_and_pickling_in_mid_round_change_nothing(seed):
    terms, rng = {"batch": 6, "seed": seed, "max_evals": 300}, np.random.default_rng(seed)
    expected, rounds = rounds_of(valley, START, **terms)
    optimizer, told = vsbbo.Optimizer(START, **terms), []
    while not optimizer.done:
        points = optimizer.ask()
        assert points.shape[1:] == (4,) and 1 <= len(points) <= 6
        some = rng.permutation(points)[: rng.integers(1, 7)]
        if rng.random() < 0.3:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(some, [valley(x) for x in some])
        told += some.tolist()
    assert sorted(told) == sorted(x for points in rounds for x in points)
    assert facts(optimizer.result) == facts(expected)


def test_a_bad_tell_takes_nothing():
    optimizer = vsbbo.Optimizer(START, batch=4, seed=0)
    points = optimizer.ask()
    for x, values in [(points, [1.0]), (points[[0, 0]], [1, 1]), ([points[0], points[1] + 1], [1, 2])]:
        with pytest.raises(vsbbo.InputError, match="tell takes"):
            optimizer.tell(x, values)
    assert optimizer.ask().tolist() == points.tolist()
    optimizer.tell(points[2], 7.0)
    assert optimizer.ask().tolist() == np.delete(points, 2, axis=0).tolist()
    assert (optimizer.result.nfev, optimizer.result.fun) == (1, 7.0)


def test_tables_can_be_told():
    pandas = pytest.importorskip("pandas")
    batched, serial = vsbbo.Optimizer(START, batch=3), vsbbo.Optimizer(START)
    table = pandas.DataFrame(batched.ask(), columns=list("abcd"), index=[7, 8, 9])
    batched.tell(table.iloc[0], 3.0)
    batched.tell(table.iloc[1:], pandas.DataFrame({"f": [2.0, 1.0]}))
    serial.tell(pandas.Series(serial.ask(), index=list("abcd")), 5.0)
    assert (batched.result.nfev, batched.result.x.tolist()) == (3, table.iloc[2].tolist())
    assert serial.result.fun == 5


def test_a_half_told_round_outlives_its_solver_version(monkeypatch):
    optimizer = vsbbo.Optimizer(START, batch=4, seed=0, max_evals=400)
    for count in (4, 4, 4, 1):
        points = optimizer.ask()
        optimizer.tell(points[:count], [valley(x) for x in points[:count]])
    saved, paid = pickle.dumps(optimizer), optimizer.result.nfev
    monkeypatch.setattr(vsbbo.solver, "SOLVER_VERSION", vsbbo.solver.SOLVER_VERSION + 1)
    later = pickle.loads(saved)
    for x in points[1:]:
        later.tell(x, valley(x))
    assert later.result.nfev == paid + len(points) - 1
    while not later.done:
        later.tell(asked := later.ask(), [valley(x) for x in asked])
    assert later.result.nfev == 400


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("fail_at", [1, 3, 9, 45, 190])
def test_a_broken_round_keeps_its_values_and_resumes(logged, tmp_path, error, fail_at):
    terms = {"batch": 8, "seed": 0, "max_evals": 200}
    whole, first, second = logged(), logged(fail_at=fail_at, error=error), logged()
    expected = vsbbo.minimize(whole, START, **terms)
    for objective, journal in [(logged(fail_at=fail_at, error=error), None), (first, tmp_path / "run.jsonl")]:
        with pytest.raises(error) as caught:
            vsbbo.minimize(objective, START, journal=journal, **terms)
        if fail_at > 1:
            objective.assert_is_best(caught.value.vsbbo_result)
    assert facts(vsbbo.minimize(second, START, journal=journal, verify=False, **terms)) == facts(expected)
    assert first.points + second.points == whole.points


@pytest.mark.parametrize("later", [{"batch": 8}, {"batch": 3}, {}])
def test_a_journal_goes_on_with_a_larger_budget_and_any_batch(logged, tmp_path, later):
    objective, journal = logged(), tmp_path / "run.jsonl"
    vsbbo.minimize(objective, START, batch=8, seed=0, max_evals=61, journal=journal)
    result = vsbbo.minimize(objective, START, seed=0, max_evals=150, journal=journal, verify=False, **later)
    objective.assert_is_best(result, withdrawn=later == {"batch": 8})
    lines = map(json.loads, journal.read_text().splitlines())
    assert [line["x"] for line in lines if "f" in line] == objective.points
    assert result.nfev == 150 and len(set(map(tuple, objective.points))) >= 143  # but for the test for noise
