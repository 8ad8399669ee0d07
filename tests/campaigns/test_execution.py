"""One run: what is counted, what ends it, and what is recorded of a fault."""

import math
import signal
import sys
import time

import numpy as np
import pytest

from vsbbo.benchmark import overtime
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.protocol import PAPER_PROTOCOL, Budget, Protocol, run_seed
from vsbbo.benchmark.results.record import Status
from vsbbo.benchmark.solvers.names import resolve_solver


def square(x):
    return x[0] ** 2


def halve(fun, x0):
    while True:
        fun(x0)
        x0 = x0 / 2


@pytest.fixture
def short_overtime(monkeypatch):
    monkeypatch.setattr(overtime, "OVERTIME_SECONDS", 0.02)
    monkeypatch.setattr(overtime, "_CHECK_SECONDS", 0.02)


@pytest.mark.parametrize(
    ("n", "evals", "seconds", "tolerance"),
    [
        (2, 7008, 180, 1e-4),
        (100, 125_000, 180, 1e-4),
        (101, 126_402, 700, 1e-3),
        (1000, 3_005_000, 700, 1e-3),
        (5000, 55_005_000, 1500, 1e-3),
    ],
)
def test_the_default_protocol_is_the_papers(n, evals, seconds, tolerance):
    assert PAPER_PROTOCOL.budget(n) == evals
    assert PAPER_PROTOCOL.seconds(n) == seconds
    assert PAPER_PROTOCOL.tolerances_at(n) == (tolerance,)


def test_seeds_differ_by_problem_size_and_index():
    assert len({run_seed(name, n, k) for name in ("A", "A1") for n in (1, 11) for k in (0, 1, 11)}) == 12


def test_each_tolerance_has_the_cost_worked_out_by_hand(own_problem, own_solver):
    # Evaluation k has the value 4^(1 − k), which first falls to 1e-2 at k = 5 and to 1e-6 at k = 11.
    run = execute(own_problem(square, [1.0], 0.0), own_solver(halve), 0, Protocol(tolerances=(1e-2, 1e-6)))
    assert (run.status, run.evals, run.f0, run.f) == (Status.TARGET, 11, 1.0, 4.0**-10)
    assert [run.cost(tolerance).evals for tolerance in (1e-2, 1e-4, 1e-6)] == [5, 8, 11]
    assert run.cost(1e-9) is None


def test_a_loose_tolerance_costs_what_a_run_that_stops_there_does(instance):
    problem, paper, tolerances = instance("GENROSE", 100), resolve_solver("paper"), (1e-1, 1e-2, 1e-3)
    together = execute(problem, paper, 0, Protocol(tolerances=tolerances))
    apart = [execute(problem, paper, 0, Protocol(tolerances=(tolerance,))) for tolerance in tolerances]
    assert [together.cost(tolerance).evals for tolerance in tolerances] == [run.evals for run in apart]


def test_without_fbest_a_run_spends_its_budget(own_problem, own_solver):
    run = execute(own_problem(square, [1.0]), own_solver(halve), 0, Protocol(Budget(per_n=30)))
    assert (run.status, run.evals, run.solved) == (Status.MAX_EVALS, 30, False)


def test_a_solver_that_returns_has_stopped(own_problem, own_solver):
    run = execute(own_problem(square, [1.0], 0.0), own_solver(lambda fun, x0: fun(x0 / 2)), 0)
    assert (run.status, run.evals, run.f, run.status.anomaly) == (Status.STOPPED, 1, 0.25, "f")


def test_a_solver_is_offered_the_limits_and_its_options(own_problem, own_solver):
    seen = []
    solver = own_solver(lambda fun, x0, **given: seen.append(given), step=3)
    execute(own_problem(square, [1.0]), solver, 4, Protocol(Budget(per_n=30), max_time=9))
    assert seen == [{"max_evals": 30, "max_time": 9, "seed": run_seed("own", 1, 4), "step": 3}]


@pytest.mark.parametrize(
    ("fault", "message"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: sys.exit(3), "SystemExit: 3")]
)
def test_a_solver_that_raises_keeps_what_it_found(own_problem, own_solver, fault, message):
    run = execute(own_problem(square, [1.0], 0.0), own_solver(lambda fun, x0: (fun(x0 / 2), fault())), 0)
    assert (run.status, run.f) == (Status.ERROR, 0.25)
    assert run.message.startswith(message)


@pytest.mark.parametrize("solver", ["paper", "scipy:Powell", "nlopt:NEWUOA", "cma"])
def test_an_objective_that_raises_is_an_error_of_that_run(own_problem, solver):
    def fragile(x):
        if (x != 1).any():
            raise ValueError("mesh too coarse")
        return 1.0

    run = execute(own_problem(fragile, [1.0, 1.0], 0.0), resolve_solver(solver), 0)
    assert (run.status, run.message) == (Status.ERROR, "ValueError: mesh too coarse")


def test_a_start_without_a_value_is_an_unsolved_error(own_problem):
    run = execute(own_problem(lambda x: math.inf, [1.0], 0.0), resolve_solver("paper"), 0)
    assert (run.status, run.solved, run.cost(), run.f) == (Status.ERROR, False, None, math.inf)


def test_an_fbest_above_the_start_solves_nothing(own_problem):
    run = execute(own_problem(square, [2.0], fbest=100.0), resolve_solver("paper"), 0)
    assert (run.status, run.solved) == (Status.ERROR, False)
    assert "below fbest" in run.message


def test_noise_from_the_global_generator_repeats(own_problem):
    problem = own_problem(lambda x: x @ x + np.random.rand(), [1.0, 2.0])
    values = [execute(problem, resolve_solver("paper"), k, Protocol(Budget(plus=50))).f for k in (0, 0, 1)]
    assert values[0] == values[1] != values[2]


def test_the_cpu_clock_does_not_count_waiting(own_problem, own_solver, short_overtime, monkeypatch):
    monkeypatch.setattr(overtime, "WALL_SECONDS_PER_CPU_SECOND", 1000)
    problem = own_problem(lambda x: time.sleep(0.02) or square(x), [1.0], 0.0)
    wall, cpu = (
        execute(problem, own_solver(halve), 0, Protocol(max_time=0.05, clock=clock))
        for clock in ("wall", "cpu")
    )
    assert (wall.status, cpu.status) == (Status.MAX_TIME, Status.TARGET)


def spin():
    while True:
        pass


@pytest.mark.parametrize("clock", ["wall", "cpu"])
@pytest.mark.parametrize("hang", [spin, lambda: time.sleep(600)])
def test_a_solver_that_hangs_in_python_keeps_what_it_found(
    own_problem, own_solver, short_overtime, clock, hang
):
    handler = signal.getsignal(signal.SIGALRM)
    solver = own_solver(lambda fun, x0: (fun(x0 / 2), hang()))
    run = execute(own_problem(square, [1.0], 0.0), solver, 0, Protocol(max_time=0.02, clock=clock))
    assert (run.status, run.f, run.status.anomaly) == (Status.MAX_TIME, 0.25, "t")
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    assert signal.getsignal(signal.SIGALRM) == handler


def test_a_solver_that_swallows_the_end_gets_no_more_evaluations(own_problem, own_solver):
    calls = []

    def stubborn(fun, x0):
        for step in range(20):
            try:
                fun(x0 + step)
            except BaseException:
                continue

    problem = own_problem(lambda x: calls.append(x) or 1.0, [1.0], 0.0)
    run = execute(problem, own_solver(stubborn), 0, Protocol(Budget(plus=5)))
    assert (run.status, run.evals, len(calls)) == (Status.MAX_EVALS, 5, 1 + 5)  # f0 is free
