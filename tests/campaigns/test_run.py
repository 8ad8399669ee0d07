"""Whole campaigns on a real Ray."""

import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
from click.testing import CliRunner
from waiting import wait_until

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import count_stored
from vsbbo.cli import main
from vsbbo.config import read_yaml
from vsbbo.errors import InputError, WorkError
from vsbbo.runs.folder import ResultFolder
from vsbbo_cluster import run_campaign
from vsbbo_cluster.campaign import dispatch, jobs

pytestmark = pytest.mark.usefixtures("pool")

CONFIG = {
    "problems": ["ROSENBR", "BEALE", "TRIDIA:30"],
    "solvers": ["paper", {"name": "bold", "preset": "paper", "options": {"memory": 9}}, "nlopt:SBPLX"],
    "seeds": 2,
}


@pytest.fixture(scope="module")
def finished(pool, tmp_path_factory):
    return run_campaign(CONFIG, tmp_path_factory.mktemp("finished")).folder


def untimed(runs):
    return [(replace(run, seconds=0), run.trace[["evals", "f"]].tolist()) for run in runs]


def one_by_one(config):
    """Every run for itself, in this process."""
    campaign, _ = read_campaign(config)
    return untimed(
        execute(problem, solver, seed, campaign.protocol, variant)
        for problem in campaign.problems
        for variant in campaign.variants
        for solver in campaign.solvers
        for seed in range(campaign.seeds)
    )


def rows_of(folder):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def vsbbo_run(*arguments):
    return CliRunner().invoke(main, ["run", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("workers", [1, 2])
def test_results_do_not_depend_on_the_workers(tmp_path, workers):
    config = CONFIG | {"features": ["plain", {"digits": 5}, {"move_start": 1, "noise": 1e-6}]}
    assert untimed(run_campaign(config, tmp_path, workers=workers).runs()) == one_by_one(config)


def test_the_command_prints_the_tables_and_fills_the_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("mine.yaml", json.dumps(CONFIG))
    result = vsbbo_run("mine.yaml", "--set", "tolerance=[1e-2, 1e-4]")
    assert result.exit_code == 0, result.stderr
    for text in ("n ≤ 20", "n 21–100", "#100", "!100", "Tmean", "#n", "#t", "#f", "nf", "msec"):
        assert text in result.stdout
    assert "18/18" in result.stderr

    folder = tmp_path / "results" / "mine"
    assert {"config.yaml", "report.html", "results.sqlite"} <= {path.name for path in folder.iterdir()}
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["runs"], summary["resumed_runs"], summary["faults"]) == (18, 0, 0)
    rows = rows_of(folder)
    assert len(rows) == 18
    for row in rows:
        f0, fbest, f = (float(row[key]) for key in ("f0", "fbest", "f"))
        assert row["solved"] == str(int((f - fbest) / (f0 - fbest) <= 1e-4))
        if row["solved"] == "1":
            assert int(row["evals_to_0.01"]) <= int(row["evals_to_target"]) == int(row["evals"])
    assert run_campaign(folder / "config.yaml", folder).summary["resumed_runs"] == 18


@pytest.mark.parametrize("name", ["quick", "cutest-small", "cutest-features", "cutest-peers"])
def test_a_dry_run_prints_a_config_and_writes_nothing(tmp_path, name):
    result = vsbbo_run(name, "--dry-run", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "printed.yaml").write_text(result.stdout, encoding="utf-8")
    printed = read_yaml(tmp_path / "printed.yaml")
    runs = len(printed["problems"]) * len(printed["features"]) * len(printed["solvers"]) * printed["seeds"]
    assert f"# {runs} runs" in result.stdout


def test_bad_input_is_refused_before_the_folder_is_made(tmp_path):
    result = vsbbo_run("quick", "--set", "solvers=[papr]", "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "Did you mean 'paper'" in result.stderr
    assert not (tmp_path / "out").exists()


def test_the_runs_of_a_users_solver_that_paid_for_repeats_are_kept_apart(write, tmp_path):
    file = write("mine.py", "def solve(fun, x0, times=3):\n    for _ in range(times):\n        fun(x0)")
    entry, folder = {"name": "mine", "solver": f"{file}:solve"}, tmp_path / "out"
    config = {"problems": "BEALE", "solvers": [entry]}
    run_campaign(config, folder)
    with closing(sqlite3.connect(folder / "results.sqlite")) as database, database:
        database.execute("UPDATE runs SET evals = 3")
        database.execute(
            """UPDATE meanings SET json = json_replace(json, '$."the version of its gate"', 1)"""
        )
    for resumed in (0, 1):
        result = run_campaign(config, folder)
        assert {run.solver: run.evals for run in result.runs()} == {"mine": 1, "mine@1": 3}
        assert result.summary["resumed_runs"] == resumed
    with pytest.raises(InputError, match="has changed"):
        run_campaign(config | {"solvers": [entry | {"options": {"times": 4}}]}, folder)


def test_a_larger_campaign_runs_only_what_is_new(tmp_path):
    first = list(run_campaign(CONFIG, tmp_path).runs())
    more = {key: [*CONFIG[key], new] for key, new in (("problems", "BOX3"), ("solvers", "paper-random"))}
    larger = run_campaign(more | {"seeds": 3}, tmp_path)
    assert (larger.summary["resumed_runs"], larger.summary["runs"]) == (18, 48)
    assert untimed(larger.runs()) == one_by_one(more | {"seeds": 3})
    assert set(first) < set(larger.runs())  # with their times, so they did not run again
    assert len({run.seconds for run in larger.runs() if run.solver == "nlopt:SBPLX"}) == 4
    assert list(run_campaign(CONFIG, tmp_path).runs()) == first


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"solvers": [{"name": "bold", "preset": "paper", "options": {"memory": 7}}]}, "memory was 9"),
        ({"solvers": [{"name": "paper", "solver": "scipy:BFGS"}]}, "solver 'paper' has changed"),
        ({"features": [{"name": "plain", "digits": 3}]}, "variant 'plain' has changed"),
        ({"max_evals": "100n"}, "the protocol has changed"),
        ({"max_time": 3}, "the protocol has changed"),
        ({"tolerance": 0.1}, "the protocol has changed"),
        ({"clock": "cpu"}, "clock was wall and is now cpu"),
    ],
)
def test_a_changed_meaning_is_refused_and_nothing_is_touched(finished, change, message):
    before = {path: path.read_bytes() for path in finished.glob("*.*")}
    with pytest.raises(InputError, match=message):
        run_campaign(CONFIG | change, finished)
    assert {path: path.read_bytes() for path in finished.glob("*.*")} == before


def test_what_has_no_runs_yet_may_change(tmp_path):
    def fail_to_start(config):
        with pytest.raises(InputError, match="workers"):
            run_campaign(config, tmp_path, workers=0)

    fail_to_start(CONFIG | {"max_evals": 10})
    run_campaign(CONFIG, tmp_path)
    fail_to_start(CONFIG | {"solvers": [{"name": "new", "solver": "scipy:BFGS"}]})
    result = run_campaign(CONFIG | {"solvers": [{"name": "new", "preset": "paper"}]}, tmp_path)
    assert result.summary["runs"] == 6


def test_a_second_driver_is_refused(tmp_path):
    with ResultFolder(tmp_path, "run"), pytest.raises(InputError, match="another vsbbo"):
        run_campaign(CONFIG, tmp_path)


def test_a_full_disk_loses_nothing_that_was_stored(tmp_path, monkeypatch):
    first = set(run_campaign(CONFIG, tmp_path).runs())
    connect = sqlite3.connect

    def without_room(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 1")  # which means: no more than it has
        return database

    larger = CONFIG | {"solvers": CONFIG["solvers"][:2], "seeds": 20}
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", without_room)
        with pytest.raises(WorkError, match="disk is full"):
            run_campaign(larger, tmp_path)
    assert untimed(run_campaign(larger, tmp_path).runs()) == one_by_one(larger)
    assert set(run_campaign(CONFIG, tmp_path).runs()) == first


def test_own_problems_without_fbest_are_scored_against_the_campaigns_best(write, tmp_path):
    write("offsets.py", "LEVEL = 7.0")
    write(
        "model.py",
        """
        import numba
        from offsets import LEVEL

        def bowl(x):
            return LEVEL + (x**2).sum()

        def stay(fun, x0):
            fun(x0)

        problems = [dict(name="=1+1", fun=bowl, x0=[3, 4]), dict(name="jit", fun=numba.njit(bowl), x0=[3, 4])]
        """,
    )
    config = write("c.yaml", "{problems: model.py:problems, solvers: [paper, model.py:stay], max_evals: 500}")
    result = run_campaign(config, tmp_path / "out")
    rows = rows_of(result.folder)
    assert [(row["solver"], row["solved"]) for row in rows] == [("paper", "1"), ("model.py:stay", "0")] * 2
    assert [float(row["fbest"]) for row in rows] == pytest.approx([7.0] * 4)
    assert {row["fbest_source"] for row in rows} == {"campaign"}
    assert not rows[0]["problem"].startswith("=")
    assert "best value of the campaign serves" in " ".join(result.summary["notes"])


def test_a_solver_that_raises_crashes_or_hangs_is_one_failed_run(write, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "GRACE_SECONDS", 1.0)
    write(
        "faulty.py",
        """
        import os, signal, time

        def raises(fun, x0):
            raise RuntimeError("no licence")

        def crashes(fun, x0):
            os._exit(7)

        def hangs(fun, x0):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])  # as deaf as native code
            time.sleep(600)
        """,
    )
    solvers = "[faulty.py:hangs, faulty.py:raises, faulty.py:crashes, paper]"
    config = write("c.yaml", f"{{problems: ROSENBR, solvers: {solvers}, max_time: 0.5}}")
    result = vsbbo_run(config, "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "3 of 4 runs failed" in result.stderr
    rows = rows_of(tmp_path / "out")
    assert [row["status"] for row in rows] == ["hung", "error", "crashed", "target"]
    assert (rows[1]["message"], rows[1]["f"]) == ("RuntimeError: no licence", "inf")
    table = json.loads((tmp_path / "out" / "summary.json").read_text())["tables"][0]["solvers"]
    assert table["faulty.py:hangs"]["out_of_time"] == table["faulty.py:crashes"]["other_failures"] == 1


@pytest.mark.parametrize("has_tables", [False, True])
def test_a_dry_run_takes_a_folder_whose_driver_has_stored_nothing_yet(tmp_path, has_tables):
    (tmp_path / "results.sqlite").touch()
    if has_tables:
        with ResultStore(tmp_path, create=True):
            pass
    result = vsbbo_run("quick", "--dry-run", "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "in the result folder already" not in result.stdout


def test_an_interrupt_stores_the_runs_that_have_arrived(tmp_path, monkeypatch):
    def interrupt(progress, count):
        if count:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(dispatch.Progress, "advance", interrupt)
        patch.setattr(dispatch, "COMMIT_SECONDS", 600)
        with pytest.raises(KeyboardInterrupt):
            run_campaign(CONFIG, tmp_path)
    resumed = run_campaign(CONFIG, tmp_path)
    assert 0 < resumed.summary["resumed_runs"] < 18
    assert untimed(resumed.runs()) == one_by_one(CONFIG)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_the_same_command_finishes_after_a_signal(write, tmp_path, ending, status):
    write(
        "slow.py",
        """
        import os, time

        def solve(fun, x0, seed):
            time.sleep(float(os.environ.get("PAUSE", 0)))
            fun(x0 * seed / 2**32)
        """,
    )
    config, out = write("c.yaml", "{problems: BEALE, solvers: slow.py:solve, seeds: 300}"), tmp_path / "out"
    campaign, _ = read_campaign(config)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    command = [sys.executable, "-m", "vsbbo", "run", config, "--out", out, "--workers", "1"]
    with (tmp_path / "log").open("w") as log:
        driver = subprocess.Popen(command, env=environment | {"PAUSE": "0.2"}, stderr=log, process_group=0)
    try:
        wait_until(lambda: driver.poll() is not None or count_stored(campaign, out).finished)
        assert driver.poll() is None, (tmp_path / "log").read_text()
        children = psutil.Process(driver.pid).children(recursive=True)
        (os.killpg if ending == signal.SIGINT else os.kill)(driver.pid, ending)
        assert driver.wait(timeout=120) == status
    finally:
        driver.kill()
    wait_until(lambda: all(map(is_gone, children)))
    assert "Traceback" not in (tmp_path / "log").read_text()
    resumed = run_campaign(config, out)
    assert 0 < resumed.summary["resumed_runs"] < 300
    assert untimed(resumed.runs()) == one_by_one(config)
