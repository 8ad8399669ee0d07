"""A resume evaluates a user's problems and solvers again, and refuses those that have changed."""

import itertools
import random
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner

from vsbbo import InputError
from vsbbo.benchmark import Problem
from vsbbo.benchmark.checks.points import points_around
from vsbbo.benchmark.checks.runs import start_of_a_run
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.report import build_report
from vsbbo.cli import main
from vsbbo_cluster import run_campaign

PROTOCOL = Protocol(Budget(plus=600))


def bowl(x, centre=3.0):
    return float(np.sum((x - centre) ** 2))


def walk(fun, x0, seed, step=0.5, patience=500):
    rng, x, f = np.random.default_rng(seed), x0, fun(x0)
    for count in range(10**6):
        trial = x + step * (1 if count < patience else 2) * rng.normal(size=len(x))
        if (value := fun(trial)) < f:
            x, f = trial, value


def config(fun=bowl, solver="paper", x0=(0, 0), **keys):
    solvers = [{"name": "s", "solver": solver}]
    return {"problems": Problem("p", fun, x0, 0), "solvers": solvers, "max_evals": 600} | keys


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("edited", "subject"),
    [
        ({"fun": partial(bowl, centre=-3.0)}, "problem 'p:2'"),  # with the same value at the start
        ({"fun": lambda x: bowl(x) + (bowl(x) < 0.5) * 1e-3}, "problem 'p:2'"),  # only near the minimum
        ({"fun": lambda x: 1 / 0}, "problem 'p:2'"),
        ({"x0": [0, 1]}, "problem 'p:2'"),
        ({"solver": partial(walk, patience=400)}, "solver 's'"),
    ],
)
def test_an_edit_is_refused_and_nothing_is_touched(pool, tmp_path, edited, subject):
    run_campaign(config(solver=walk), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{subject} has changed.*Undo the change"):
        run_campaign(config(**{"solver": walk} | edited, seeds=2), tmp_path)
    assert contents(tmp_path) == before


def test_an_edit_that_changes_no_value_resumes_and_so_does_any_without_verify(pool, tmp_path):
    run_campaign(config(solver=walk), tmp_path)
    same = config(lambda x: (x[0] - 3) ** 2 + (x[1] - 3) ** 2, partial(walk, step=0.5), seeds=2)
    assert run_campaign(same, tmp_path).summary["resumed_runs"] == 1
    other = config(partial(bowl, centre=4.0), walk, seeds=3)
    assert run_campaign(other | {"verify": False}, tmp_path).summary["resumed_runs"] == 2
    with pytest.raises(InputError, match="verify: false"):
        run_campaign(other, tmp_path)


def test_an_edited_data_file_exits_with_2(pool, write, tmp_path):
    model = "import numpy as np\nproblems = dict(name='p', x0=[0, 0], fun=lambda x: x @ x + np.loadtxt({!r}))"
    write("model.py", model.format(str(write("data.txt", "1"))))
    path = write("c.yaml", "problems: model.py:problems\nsolvers: paper\nmax_evals: 20")
    command = ["run", str(path), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(main, command).exit_code == 0
    write("data.txt", "2")
    result = CliRunner().invoke(main, command)
    assert result.exit_code == 2 and "the stored value is 1, but the objective now gives 2" in result.stderr


@pytest.mark.needs("cc")
def test_a_rebuilt_library_is_refused(write, tmp_path):
    write("c.yaml", "problems: model.py:problems\nsolvers: paper\nmax_evals: 50")
    write(
        "model.py",
        """
        import ctypes, os
        library = ctypes.CDLL(os.path.abspath("f.so"))
        library.f.restype, library.f.argtypes = ctypes.c_double, [ctypes.c_double]
        def fun(x): return library.f(x[0])
        problems = dict(name="p", x0=[0], fun=fun)
        """,
    )
    for slope, status in (2, 0), (3, 2):
        write("f.c", f"double f(double x) {{ return x * x - {slope} * x; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", "f.so", "f.c"], cwd=tmp_path, check=True)
        command = [sys.executable, "-m", "vsbbo", "run", "c.yaml", "--workers", "1"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
    assert "problem 'p:1' has changed" in done.stderr


def test_a_noisy_problem_resumes_and_does_not_hide_an_edit_of_the_solver(pool, tmp_path):
    def noisy(x):
        return 20 + bowl(x) + np.random.default_rng().normal()

    run_campaign(config(noisy, walk), tmp_path)
    assert run_campaign(config(noisy, walk, seeds=2), tmp_path).summary["resumed_runs"] == 1
    with pytest.raises(InputError, match="solver 's' has changed"):
        run_campaign(config(noisy, partial(walk, step=0.6)), tmp_path)


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: rng.normal(),
        lambda rng: rng.standard_t(3),
        lambda rng: rng.binomial(10, 0.3),
        lambda rng: np.nan if rng.random() < 0.1 else 0.0,
    ],
)
def test_noise_is_not_taken_for_an_edit_and_does_not_hide_a_large_one(own_problem, noise):
    rng = np.random.default_rng(0)
    problem, raised = (own_problem(lambda x, k=k: k + bowl(x) + noise(rng), [0.0, 0.0]) for k in (0, 1e4))
    checks = [points_around(problem, None, 10) for _ in range(50)]
    assert [check.change_in(problem) for check in checks] == [None] * 50
    assert all(check.change_in(raised) for check in checks)


@pytest.mark.parametrize("seed_of", [random.SystemRandom().random, lambda: int(time.time())])
def test_a_solver_that_ignores_its_seed_is_not_refused(own_problem, own_solver, seed_of):
    solver = own_solver(lambda fun, x0: walk(fun, x0, int(seed_of() * 1000)))
    check = start_of_a_run(solver, own_problem(bowl, [0.0, 0.0]), PROTOCOL)
    time.sleep(1.0 * (seed_of() > 1))
    assert check.change_in(solver) is None


def test_an_edit_of_a_solver_that_ignores_its_seed_is_seen(own_problem, own_solver):
    seeds = itertools.count()
    solver, edited = (
        own_solver(lambda fun, x0, step: walk(fun, x0, next(seeds), step), step=s) for s in (0.1, 1)
    )
    check = start_of_a_run(solver, own_problem(bowl, [0.0, 0.0]), PROTOCOL)
    assert [check.change_in(solver) for _ in range(20)] == [None] * 20
    assert "all now differ" in check.change_in(edited)


def test_a_solver_that_no_longer_stops_is_seen(own_problem, own_solver):
    def line(fun, x0, count=40):
        for k in range(count):
            fun(x0 + k)

    check = start_of_a_run(own_solver(line), own_problem(bowl, [0.0]), PROTOCOL)
    assert check.change_in(own_solver(line)) is None
    assert "ended after 40 evaluations" in check.change_in(own_solver(line, count=41))


def test_folders_are_compared_only_on_the_same_problem(pool, tmp_path):
    for name, fun in ("a", bowl), ("same", lambda x: bowl(x)), ("other", partial(bowl, centre=-3.0)):
        run_campaign(config(fun), tmp_path / name)
    assert build_report([tmp_path / "a", tmp_path / "same"]).summary()["tables"]
    with pytest.raises(InputError, match="different definitions of problem 'p:2'"):
        build_report([tmp_path / "a", tmp_path / "other"])
