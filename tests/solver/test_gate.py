"""What the gate promises, whatever the options."""

import ctypes
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

from vsbbo import cutest
from vsbbo.native.objective import OBJECTIVE_PROTOTYPE, NativeObjective
from vsbbo.solver import EXTENSIONS, Ending, GatedObjective, Limits, Run, RunEnded, load_preset, solve
from vsbbo.solver.loans import Lender
from vsbbo.solver.parameter_kinds import Flag

PRESETS = ["paper", "default"]
FUNCTIONS = [
    lambda x: float(np.sum((x - 1.3) ** 2) + x.sum() ** 2),
    lambda x: float(np.abs(x - 0.3).sum()),
    lambda x: float(x.sum()),
    lambda x: float(np.floor(np.abs(x)).sum()),
    lambda x: math.nan if x[0] > 0.5 else float(np.sum((x - 1) ** 2)),
    lambda x: 0.0,
]
SETTINGS = st.fixed_dictionaries(
    {name: st.booleans() for name, kind in EXTENSIONS.items() if isinstance(kind, Flag)}
    | {f"{kind}_directions": st.integers(0, 4) for kind in ("coordinate", "subspace", "random")}
    | {"cumulative_type": st.integers(0, 2), "quasi_newton": st.booleans()}
)
SIDES = st.sampled_from([(-math.inf, math.inf), (-1.0, 2.0), (0.0, math.inf), (-math.inf, 0.1), (0.7, 0.7)])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(FUNCTIONS), SETTINGS, st.lists(SIDES, min_size=1, max_size=18), st.integers(1, 400))
def test_any_setting_keeps_the_bounds_the_budget_and_the_best_point(function, options, sides, budget):
    lower, upper = np.array(sides).T
    seen = []
    start = np.random.default_rng(budget).normal(size=len(sides))
    with np.errstate(all="ignore"):
        outcome = solve(
            lambda x: seen.append(x) or function(x),
            start,
            load_preset("default", options),
            budget,
            Limits(budget),
            (lower, upper),
        )
        values = np.array([function(x) for x in seen])
    values[~np.isfinite(values)] = math.inf
    assert outcome.evals == len(seen) <= budget
    assert np.isfinite(seen).all() and (lower <= seen).all() and (seen <= upper).all()
    assert options["evidence"] or len({x.tobytes() for x in seen}) == len(seen)
    assert outcome.f == values.min() and np.array_equal(outcome.x, seen[values.argmin()])


@pytest.mark.parametrize("preset", PRESETS)
def test_compiled_and_python_objectives_take_the_same_path(preset):
    problem = cutest.load("GENROSE", n=10)
    compiled = solve(problem, problem.x0, load_preset(preset), 5, Limits(5000))
    python = solve(lambda x: problem(x), problem.x0, load_preset(preset), 5, Limits(5000))
    assert np.array_equal(compiled.x, python.x)
    assert np.array_equal(compiled.trace[["evals", "f"]], python.trace[["evals", "f"]])


@pytest.mark.parametrize("preset", PRESETS)
def test_the_objective_is_told_every_coordinate_that_moved(preset):
    mirror, counts, wrong = np.zeros(20), [], []

    def read(address, kind, length):
        return np.array((kind * length).from_address(address))

    @OBJECTIVE_PROTOTYPE
    def objective(address, n, changed, count, _context):
        x = read(address, ctypes.c_double, n)
        moved = slice(None) if count < 0 else read(changed, ctypes.c_int64, count)
        mirror[moved] = x[moved]
        counts.append(count)
        wrong.append(not np.array_equal(mirror, x))
        return rosen(x) + np.cos(9 * x).sum()

    native = NativeObjective(ctypes.cast(objective, ctypes.c_void_p).value)
    solve(native, np.zeros(20), load_preset(preset), 0, Limits(4000))
    assert len(wrong) == 4000 and not any(wrong)
    assert np.isin(counts, (1, 2)).mean() > 0.5


@pytest.mark.parametrize("preset", PRESETS)
def test_a_larger_budget_only_adds_points(preset):
    def points(budget):
        seen = []
        solve(lambda x: seen.append(x) or rosen(x), np.zeros(3), load_preset(preset), 2, Limits(budget))
        return seen

    assert np.array_equal(points(700), points(2000)[:700])


def test_the_trace_holds_the_first_evaluation_below_each_milestone():
    values = []
    limits = Limits(3000, milestones=(1.0, 1e-2, 1e-4), trace_spacing=1.0)
    trace = solve(
        lambda x: values.append(rosen(x)) or values[-1], np.zeros(4), load_preset("paper"), 0, limits
    ).trace
    for milestone in limits.milestones:
        assert trace["evals"][trace["f"] <= milestone][0] == 1 + np.argmax(np.array(values) <= milestone)


def test_another_solver_is_counted_and_stopped_by_the_same_gate():
    gated = GatedObjective(lambda x: x[0] if x[0] < 9 else math.nan, 1, Limits(10, target=1.0))
    assert [gated([5.0]), gated([5.0]), gated([9.0])] == [5, 5, math.inf]
    with pytest.raises(RunEnded):
        gated([0.5])
    outcome = gated.outcome()
    assert (outcome.evals, outcome.f0, outcome.f, outcome.ending) == (4, 5, 0.5, Ending.TARGET)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("until_converged", [True, False])
def test_an_objective_that_stops_giving_values_has_not_converged(preset, until_converged):
    values = iter(range(10, 0, -1))
    limits = Limits(3000, until_converged=until_converged)
    outcome = solve(lambda x: next(values, math.nan), np.zeros(2), load_preset(preset), 0, limits)
    assert outcome.f == 1 and not outcome.converged


@pytest.mark.parametrize("first", [math.nan, 1e30])
def test_a_failed_start_does_not_make_later_gains_look_small(first):
    run = Run(lambda x: first, np.zeros(2), load_preset("default"), 0, Limits(1))
    run.execute()
    run.gate.best_f, run.search.progress.converged_f = 3.0, 4.0
    assert not run.outcome().converged


@pytest.mark.parametrize("options", [{}, {"hop_share": 1e308}])
def test_restarts_end_when_there_is_nothing_to_evaluate(options):
    fixed = np.ones(200)
    outcome = solve(rosen, fixed, load_preset("default", options), 0, Limits(100), (fixed, fixed))
    assert (outcome.evals, outcome.ending) == (1, Ending.CONVERGED)


@pytest.mark.parametrize("first_budget", [0, 3])
def test_the_trace_keeps_to_its_memory_when_the_budget_is_raised(first_budget):
    gated = GatedObjective(lambda x: x[0], 1, Limits(first_budget))
    gated.gate.max_evals, gated.gate.ending = 100, Ending.RUNNING
    for value in range(0, -50, -1):
        gated([value])
    assert gated.gate.trace.count <= len(gated.gate.trace.evals)
    assert gated.outcome().trace[["evals", "f"]][-1].tolist() == (50, -49)


def test_a_budget_that_ends_with_the_round_of_a_loan_is_no_convergence(monkeypatch):
    def valley(x):
        return 1 + 1e3 * np.sum((x[1:] - x[:-1] ** 2) ** 2) + 1e-3 * (1 - x[0]) ** 2

    def outcome(budget):
        return Run(valley, [-1.2, 1, 1], load_preset("default"), 0, Limits(budget), batch=5).execute()

    ends, lend = [], Lender.__call__
    monkeypatch.setattr(Lender, "__call__", lambda self: lend(self) or ends.append(self._search.gate.evals))
    outcome(3000)
    cut = outcome(ends[0])
    assert (cut.evals, cut.ending, cut.converged) == (ends[0], Ending.MAX_EVALS, False)
