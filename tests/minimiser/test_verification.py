"""Stored values are checked by evaluating. The objective's own values are the independent answer."""

import json
import math
import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import rosen

from vsbbo import InputError, Optimizer, Program, minimize
from vsbbo.cli import main
from vsbbo.errors import InputWarning
from vsbbo.evaluations.record import Evaluation
from vsbbo.evaluations.verification import Check

X0, CENTRE = [-2.0, 1.0, 3.0], np.array([0.3, -0.7, 1.1])


def bowl(x):
    return float(np.sum((x - CENTRE) ** 2 * [1, 3, 7]))


def walled(x):
    return bowl(x) if x[0] < -0.5 else math.nan


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def run(fun, **terms):
    return minimize(fun, **{"x0": X0, "seed": 0, "journal": "run.jsonl"} | terms)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.suffix != ".pyc"}


@pytest.mark.parametrize("terms", [{}, {"max_evals": 2}, {"max_evals": 40, "batch": 3}, {"preset": "paper"}])
@pytest.mark.parametrize(
    "changed",
    [
        lambda x: bowl(x - 4),
        lambda x: 2 * bowl(x),
        lambda x: (1 + 1e-10) * bowl(x),
        lambda x: bowl(x) + 1e-9,
        lambda x: bowl(x) - 9 * (x[2] > 2.5),
        lambda x: math.nan,
    ],
    ids=["other data", "doubled", "tiny factor", "tiny shift", "in a region", "fails"],
)
def test_a_changed_objective_is_refused_and_nothing_is_written(changed, terms):
    first = run(bowl, **terms)
    with Path("run.jsonl").open("a") as journal:
        journal.write('{"f": 1.')
    before = files()
    with pytest.raises(InputError, match=r"no longer hold: at x\[0\] = .*known='run.jsonl'.*verify=False"):
        run(changed, **terms)
    assert files() == before
    assert run(pytest.fail, verify=False, **terms).fun == run(bowl, **terms).fun == first.fun


def test_the_remedy_of_a_refusal_works():
    run(bowl)
    with pytest.warns(InputWarning, match="known values do not hold"):
        result = run(lambda x: 1 + bowl(x - 4), journal="new.jsonl", known="run.jsonl")
    assert result.x == pytest.approx(CENTRE + 4, abs=1e-4) and result.fun == pytest.approx(1)


@pytest.mark.parametrize("terms", [{}, {"batch": 3}, {"batch": 2, "workers": map}])
def test_the_checks_are_few_and_change_nothing(logged, terms):
    whole, part, rest = logged(bowl), logged(bowl), logged(bowl)
    expected = run(whole, max_evals=60, journal=None, **terms)
    best = run(part, max_evals=24, **terms).x
    assert repr(run(rest, max_evals=60, **terms)) == repr(expected)
    assert part.points[:-1] + rest.points[4:] == whole.points and part.points[-1] == best.tolist()
    assert rest.points[0] == best.tolist() and all(x in part.points for x in rest.points[:4])


def test_a_penalty_hides_no_change():
    def penalised(shift):
        return lambda x: 1e30 if x[0] < -1.9 or x[0] > 1 else shift + bowl(x)

    run(penalised(1.0), max_evals=100)
    with pytest.raises(InputError, match="no longer hold"):
        run(penalised(1.0001), max_evals=100)


def test_one_changed_entry_of_a_table_is_seen_if_it_is_the_best():
    terms = {"x0": [0, 0], "bounds": (0, 9), "integrality": True}
    run(lambda x: abs(x - 4).sum(), **terms)
    with pytest.raises(InputError, match=r"x\[0\] = 4, x\[1\] = 4, the stored value is 0, .* gives 7"):
        run(lambda x: abs(x - 4).sum() or 7.0, **terms)


def test_a_sum_in_another_order_is_no_change():
    first = run(bowl)
    weights = np.array([1, 3, 7])
    assert run(lambda x: weights @ x**2 - 2 * (weights * CENTRE) @ x + weights @ CENTRE**2).fun == first.fun


@pytest.mark.parametrize("call", range(1, 5))
def test_one_chance_failure_in_the_check_is_no_change(logged, call):
    first, fun = run(bowl), logged(lambda x: math.nan if len(fun.points) == call else bowl(x))
    assert repr(run(fun)) == repr(first) and len(fun.points) == 5


def test_failures_that_hid_the_minimum_and_now_work_are_a_change():
    first = run(walled, max_evals=150)
    assert run(walled, max_evals=150).fun == first.fun
    assert run(lambda x: bowl(x) if x[0] < -0.5 else 1 / 0, max_evals=150).fun == first.fun
    with pytest.raises(InputError, match="a failure is stored, but the objective now gives"):
        run(bowl, max_evals=150)


def test_a_function_that_never_worked_may_be_mended():
    run(lambda x: math.nan, max_evals=10)
    assert repr(run(bowl, max_evals=30)) == repr(run(bowl, max_evals=30, journal=None))


def test_an_exception_in_the_check_passes_through_and_vouches_for_nothing():
    run(bowl)
    before = files()
    with pytest.raises(ZeroDivisionError) as caught:
        run(lambda x: 1 / 0)
    assert (caught.value.vsbbo_result.fun, files()) == (math.inf, before)


NOISES = {  # Each has a standard deviation of about 1.
    "normal": lambda rng: rng.normal(),
    "heavy tails": lambda rng: rng.standard_t(2) / 2,
    "coin": lambda rng: 2.0 * rng.integers(2),
    "Poisson": lambda rng: float(rng.poisson()),
    "rare spikes": lambda rng: 3.3 * (rng.random() < 0.1),
}


@pytest.mark.parametrize("noise", NOISES)
def test_noise_is_no_change_but_a_shift_is(noise):
    def is_refused(seed, shift):
        def value(x):
            return bowl(x) + NOISES[noise](rng)

        rng = np.random.default_rng(seed)
        points = CENTRE + rng.normal(size=(60, 3)) * np.geomspace(3, 0.01, 60)[:, None]
        values = np.array([*map(value, points)])
        check = Check(points, values, lambda rows: [Evaluation(x, value(x) + shift) for x in rows], None)
        return check.find_change() is not None

    assert sum(is_refused(seed, 0) for seed in range(300)) <= 1
    assert sum(is_refused(seed, 5) for seed in range(40)) >= 38


def test_a_noisy_journal_resumes_until_its_mean_moves():
    def noisy(x, shift):
        return bowl(x) + 1e-3 * rng.normal() + shift

    rng = np.random.default_rng(0)
    for budget, shift in [(3, 1.0), (60, 0.01), (200, 0.01)]:
        assert run(noisy, args=0.0, max_evals=budget).nfev == budget
        with pytest.raises(InputError, match="no longer hold"):
            run(noisy, args=shift, max_evals=budget)


def by_asking(fun, **terms):
    optimizer = Optimizer(**terms)
    while not optimizer.done:
        x = np.atleast_2d(optimizer.ask())[-1]
        optimizer = pickle.loads(pickle.dumps(optimizer)) if optimizer.result.nfev < 3 else optimizer
        optimizer.tell(x, fun(x))
    return optimizer.result


POINTS = np.random.default_rng(0).uniform(-2, 2, (20, 2))
VALUES = 1 + rosen(POINTS.T)
SPOILT = {
    "one stale row": np.r_[0.5, VALUES[1:]],
    "rounded": np.array([float(f"{value:.6g}") for value in VALUES]),
    "another column": np.linspace(0, 0.1, 20),
}


@pytest.mark.parametrize("terms", [{"max_evals": 1}, {"max_evals": 30, "batch": 3}, {"target": 20}])
@pytest.mark.parametrize("spoilt", SPOILT)
@pytest.mark.parametrize("solve", [minimize, by_asking])
def test_a_known_value_is_not_returned_unless_it_was_evaluated(logged, solve, spoilt, terms):
    fun = logged(lambda x: 1 + rosen(x))
    with pytest.warns(InputWarning, match="known values do not hold") as said:
        result = solve(fun, known=(POINTS, SPOILT[spoilt]), seed=0, **terms)
    assert (result.fun, result.x.tolist()) == min(zip(fun.values, fun.points, strict=True))
    assert len(said) == 1 and "did not hold" in result.message
    assert len(fun.points) - result.nfev <= 8 and result.nfev <= terms.get("max_evals", math.inf)
    assert result.success == (result.fun <= terms.get("target", 0))


@pytest.mark.filterwarnings("error")
def test_a_spreadsheets_digits_hold_and_the_result_has_all_of_its_own(logged):
    known = POINTS, [float(f"{value:.15g}") for value in VALUES]
    result = minimize(
        fun := logged(lambda x: 1 + rosen(x)), known=known, max_evals=1, preset="paper", target=20
    )
    assert (result.fun, result.nfev, len(fun.points)) == (VALUES.min(), 0, 4)
    assert minimize(pytest.fail, known=known, target=20, preset="paper", verify=False).fun == min(known[1])


@pytest.mark.filterwarnings("error")
def test_a_lucky_known_draw_is_replaced_without_a_warning(logged):
    rng = np.random.default_rng(1)
    fun = logged(lambda x: rng.normal())
    values = np.r_[-9.0, rng.normal(size=19)]
    assert minimize(fun, known=(POINTS, values), max_evals=5, seed=0).fun_lowest in fun.values


def test_a_known_failure_that_now_works_is_found_among_integers():
    terms = {"bounds": [(0, 3)], "integrality": True, "max_evals": 5, "seed": 0}
    known = [[0], [1], [2], [3]], [2, 1, math.nan, 1]
    assert minimize(lambda x: abs(x[0] - 2), known=known, **terms).x == 2


def test_a_journal_without_values_of_its_own_checks_known_ones_anew():
    terms = {"x0": None, "known": ([[1, 1]], [0]), "target": 0.5, "max_evals": 5, "preset": "paper"}
    assert run(rosen, **terms).success
    with pytest.warns(InputWarning, match="do not hold"):
        assert not run(lambda x: 1 + rosen(x), **terms).success


def test_a_journal_keeps_what_the_check_of_known_values_found():
    def fun(x):
        return 1 + rosen(x)

    terms = {"x0": None, "known": (POINTS, SPOILT["another column"])}
    with pytest.warns(InputWarning):
        expected = run(fun, max_evals=30, journal=None, **terms)
        run(fun, max_evals=10, **terms)
    with warnings.catch_warnings(action="error"):
        assert repr(run(fun, max_evals=30, verify=False, **terms)) == repr(expected)


def test_verify_takes_only_true_or_false():
    with pytest.raises(InputError, match="verify must be true or false, not 'no'"):
        run(pytest.fail, verify="no")


def solve(words):
    return CliRunner().invoke(main, ["solve", *words.split(), "--json"], catch_exceptions=False)


def test_a_folder_of_solve_is_refused_after_a_data_file_has_changed():
    Path("centre.txt").write_text("2")
    Path("from_file.py").write_text("def loss(x): return (x[0] - float(open('centre.txt').read())) ** 2")
    Path("fit.yaml").write_text("objective: from_file.py:loss\nx0: [0]\nmax_evals: 10")
    assert solve("fit.yaml --out out").exit_code == 0
    Path("centre.txt").write_text("5")
    marker = json.loads(Path("out/vsbbo.json").read_text())
    Path("out/vsbbo.json").write_text(json.dumps(marker | {"versions": [{"numpy": "1.0"}]}))
    before = files()
    refused = solve("fit.yaml --out out --max-evals 20")
    assert (refused.exit_code, refused.stdout, files()) == (2, "", before) and "--no-verify" in refused.stderr
    for trusting in ("--no-verify", "--set verify=false"):
        assert json.loads(solve(f"fit.yaml --out out {trusting}").stdout)["x"] == pytest.approx([2])
        assert solve("out/config.yaml --out out").exit_code == 2


@pytest.mark.parametrize("workers", [None, 2])
def test_a_resume_keeps_the_reasons_of_a_programs_failures(workers):
    def failures(budget, journal, program=None):
        program = program or Program(["awk", "-v", "a={a}", script])
        variables = {"a": {"low": 0, "high": 3, "start": 1.2}}
        minimize(program, variables=variables, seed=0, max_evals=budget, journal=journal, workers=workers)
        return program, sorted(program.failures, key=lambda failure: failure.x)

    script = 'BEGIN { if (a > 1.2) { print "folded at", a > "/dev/stderr"; exit 3 } print 5 - a }'
    program, first = failures(10, "run.jsonl")
    assert first and all("folded at" in failure.stderr for failure in first)
    assert failures(10, "run.jsonl")[1] == failures(10, "run.jsonl", program)[1] == first
    assert failures(16, "run.jsonl")[1] == failures(16, None)[1]


def test_a_resume_keeps_the_reasons_of_crashes():
    def fragile(x):
        return os._exit(7) if x[0] > X0[0] else bowl(x)

    first = run(fragile, max_evals=4, workers=2).message
    assert "exit status 7" in first and run(fragile, max_evals=4, workers=2, verify=False).message == first


@pytest.mark.parametrize("improved", "uvwxyz")
def test_a_change_to_one_choice_is_seen(improved):
    def cost(p, bonus):
        return (p["a"] - 1) ** 2 + "uvwxyz".index(p["c"]) - bonus * (p["c"] == improved)

    terms = {"x0": None, "variables": {"a": [-5, 5], "c": {"choices": list("uvwxyz")}}}
    run(cost, args=(0,), **terms)
    with pytest.raises(InputError, match=f"c = {improved}"):
        run(cost, args=(10,), **terms)
    with pytest.warns(InputWarning, match="do not hold"):
        result = run(cost, args=(10,), journal=None, known="run.jsonl", **terms)
    assert result.params == {"a": pytest.approx(1, abs=1e-4), "c": improved}
