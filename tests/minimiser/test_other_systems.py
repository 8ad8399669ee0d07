"""What Windows lacks is hidden from a process and its workers. That is no run on Windows itself."""

import json
import os

import psutil
import pytest
from cluster.hosts import is_alive
from waiting import wait_until

import vsbbo

HIDE = """
import os, signal, subprocess, sys, time
import psutil  # it has a module of its own for each system

for name in ("fcntl", "termios", "resource", "pwd", "grp"):
    sys.modules[name] = None
for module, names in {
    os: "killpg pread pwrite fork setsid setpgid getpgid sched_getaffinity fdatasync",
    time: "clock_gettime clock_gettime_ns CLOCK_MONOTONIC CLOCK_THREAD_CPUTIME_ID",
    signal: "SIGHUP SIGALRM setitimer pthread_sigmask",
}.items():
    for name in names.split():
        delattr(module, name)
start = subprocess.Popen.__init__

def start_as_on_windows(self, words, *more, **options):
    assert not {"pass_fds", "start_new_session", "preexec_fn"} & set(options) and words[0] != "/bin/sh"
    start(self, words, *more, **options)

subprocess.Popen.__init__ = start_as_on_windows
"""


@pytest.fixture
def start_without_posix(start_python, tmp_path, monkeypatch):
    vsbbo.minimize(sum, [0], max_evals=1)  # the solver is in the cache afterwards
    (hook := tmp_path / "hook").mkdir()
    (hook / "sitecustomize.py").write_text(HIDE)
    monkeypatch.setenv("PYTHONPATH", str(hook), prepend=os.pathsep)
    return start_python


def test_a_run_with_a_journal_and_workers_gives_the_same_result(start_without_posix, tmp_path):
    process = start_without_posix("""
        import json, os, time, vsbbo
        from vsbbo.cli import main

        def bowl(x):
            assert not hasattr(os, "killpg")
            return (x[0] - 1) ** 2 + abs(x[1])

        def refusal(call):
            try:
                call()
            except (vsbbo.InputError, ZeroDivisionError) as error:
                return str(error)

        terms = {"x0": [0, 3], "seed": 0, "journal": "run.jsonl", "batch": 2}
        vsbbo.minimize(bowl, max_evals=20, **terms)
        os.truncate("run.jsonl", os.path.getsize("run.jsonl") - 1)
        said = {"x": vsbbo.minimize(bowl, max_evals=40, workers=2, **terms).x.tolist()}
        said["lock"] = refusal(
            lambda: vsbbo.minimize(lambda x: vsbbo.minimize(bowl, **terms), max_evals=50, **terms)
        )
        said["raised"] = refusal(lambda: vsbbo.minimize(lambda x: 1 / int(x[0] == 0), [0], batch=4))
        timed = vsbbo.minimize(lambda x: time.sleep(0.02) or bowl(x), [0, 3], max_time=0.05, max_evals=99)
        said["ending"] = vsbbo.Ending(timed.status).name
        said["program"] = refusal(lambda: vsbbo.Program("echo {x}"))
        print(json.dumps(said))
        main(["solve", "--help"])
    """)
    said = json.loads(process.stdout.readline())
    expected = vsbbo.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [0, 3], seed=0, batch=2, max_evals=40)
    assert (said["x"], said["ending"], said["raised"]) == (
        expected.x.tolist(),
        "MAX_TIME",
        "division by zero",
    )
    assert "Another run is using" in said["lock"] and "WSL" in said["program"]
    assert process.wait() == 0
    assert [path.name for path in tmp_path.glob("run*")] == ["run.jsonl"]
    assert len([json.loads(line) for line in (tmp_path / "run.jsonl").read_text().splitlines()]) == 2 + 40 + 2


def test_a_killed_run_leaves_no_worker_and_no_lock(start_without_posix):
    process = start_without_posix("""
        import os, subprocess, vsbbo

        def hang(x):
            child = subprocess.Popen(["sleep", "600"])
            os.write(1, f"{os.getpid()} {child.pid}\\n".encode())
            child.wait()

        vsbbo.minimize(hang, [0], workers=2, journal="run.jsonl")
    """)
    family = [psutil.Process(int(pid)) for pid in process.stdout.readline().split()]
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(is_alive, family)))
    resumed = start_without_posix("""
        import vsbbo
        print(vsbbo.minimize(sum, [0], max_evals=3, journal="run.jsonl").nfev)
    """)
    assert (len(family), resumed.stdout.readline()) == (2, "3\n")


def test_ray_is_refused_in_plain_words(monkeypatch):
    from vsbbo_cluster import connect

    monkeypatch.delattr(os, "killpg")
    with pytest.raises(vsbbo.InputError, match=r"Ray.*WSL"), connect():
        pass
