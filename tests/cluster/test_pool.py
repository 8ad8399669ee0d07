import ctypes
import importlib
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray
from waiting import wait_until

from vsbbo.errors import InputError, WorkError
from vsbbo_cluster import connect
from vsbbo_cluster import stream as stream_module
from vsbbo_cluster.calls import Call, Cause


def call_once(pool, function, argument=None):
    (result,) = pool.map(function, [[Call(argument)]])
    return result


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def import_written(tmp_path, monkeypatch):
    names = []

    def write_and_import(**sources):
        names.extend(sources)
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)  # another test's file of this name
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module(next(iter(sources)))

    yield write_and_import
    for name in names:
        sys.modules.pop(name, None)


def test_100_000_calls_stream_with_few_chunks_drawn_ahead(pool):
    drawn = 0

    def chunks():
        nonlocal drawn
        for first in range(0, 100_000, 1000):
            drawn += 1
            yield [Call(number) for number in range(first, first + 1000)]

    seen = np.zeros(100_000, dtype=int)
    for count, result in enumerate(pool.map(lambda number: -number, chunks())):
        assert result.value == -result.argument
        assert drawn - count // 1000 <= 4
        seen[result.argument] += 1
    assert (seen == 1).all()


def test_a_stream_takes_calls_that_depend_on_results(pool):
    path = [6]
    with pool.stream(lambda k: 3 * k + 1 if k % 2 else k // 2) as stream:
        stream.submit([])
        stream.submit([Call(6)])
        for result in stream:
            path.append(result.value)
            if result.value != 1:
                stream.submit([Call(result.value)])
    assert path == [6, 3, 10, 5, 16, 8, 4, 2, 1]


def test_a_chunk_that_runs_long_is_shared_out(pool, tmp_path):
    def meet(name):
        """The last two can end only if they run at the same time."""
        if name == "slow":
            time.sleep(0.6)
        else:
            (tmp_path / name).touch()
            while len(list(tmp_path.iterdir())) < 2:
                time.sleep(0.01)
        return name

    chunk = [Call(name, deadline=60) for name in ("slow", "one", "other")]
    assert sorted(result.value for result in pool.map(meet, [chunk])) == ["one", "other", "slow"]


def test_a_crash_or_a_native_hang_fails_that_call_alone_with_its_cause(pool, tmp_path):
    def misbehave(how):
        if how == "fault":
            ctypes.string_at(0)
        if how == "exit":
            os._exit(3)
        if how == "hang":
            (tmp_path / str(subprocess.Popen(["sleep", "3600"]).pid)).touch()
            ctypes.PyDLL(None).sleep(3600)  # Holds the GIL.
        return how

    chunk = [Call(how, deadline=1) for how in ["a", "fault", "b", "hang", "c", "exit", "d"]]
    results = list(pool.map(misbehave, [chunk]))
    assert sorted(r.value for r in results if not r.failure) == ["a", "b", "c", "d"]
    assert {r.argument: (r.failure.cause, r.failure.message) for r in results if r.failure} == {
        "fault": (Cause.CRASHED, "crashed its process with SIGSEGV (segmentation fault)"),
        "hang": (Cause.TIMED_OUT, "did not return within 1 s"),
        "exit": (Cause.CRASHED, "crashed its process with exit status 3"),
    }
    (program,) = tmp_path.iterdir()
    wait_until(lambda: has_ended(int(program.name)))


def test_a_call_that_was_silent_only_once_is_not_blamed(pool, tmp_path):
    def freeze_once(mark):
        if not mark.exists():
            mark.touch()
            ctypes.PyDLL(None).sleep(3600)  # To the driver, this is like a node that has lost its network.
        return "done"

    (result,) = pool.map(freeze_once, [[Call(tmp_path / "mark", deadline=0.5)]])
    assert result.value == "done"


def test_getting_ready_does_not_count_towards_a_deadline(pool, tmp_path):
    def get_ready():
        time.sleep(1.2)
        with (tmp_path / "log").open("a") as log:
            log.write("ready")

    (result,) = pool.map(Path.read_text, [[Call(tmp_path / "log", deadline=0.3)]], prepare=get_ready)
    assert result.value == "ready"


def test_a_call_that_kills_every_worker_is_given_up_alone(pool, monkeypatch):
    def kill_the_worker(wanted):
        if wanted:
            guarded = "vsbbo.workers.process_main" in sys.orig_argv
            os.kill(os.getppid() if guarded else os.getpid(), signal.SIGKILL)
            time.sleep(3600)
        return "spared"

    monkeypatch.setattr(stream_module, "_LOSSES_TO_SPLIT", 1)
    monkeypatch.setattr(stream_module, "_LOSSES_TO_GIVE_UP", 2)
    results = {result.argument: result for result in pool.map(kill_the_worker, [[Call(True), Call(False)]])}
    assert results[False].value == "spared"
    assert results[True].failure.message == "crashed its worker or node 2 times, perhaps for want of memory"


def test_work_that_a_worker_cannot_load_is_an_error_and_no_failed_call(pool):
    with pytest.raises(WorkError, match=r"at 127.0.0.1 could not load its work .*No module named 'absent'"):
        list(pool.map(abs, [[Call(1)]], prepare=partial(importlib.import_module, "absent")))


def test_a_worker_terminated_once_costs_no_result(pool, tmp_path):
    def terminate_once(mark):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(3600)
        return "done"

    assert call_once(pool, terminate_once, tmp_path / "mark").value == "done"


def test_an_exception_keeps_its_type_and_traceback(pool):
    class DivergedError(Exception):
        pass

    def simulate(_):
        raise DivergedError("step too long")

    failure = call_once(pool, simulate).failure
    assert (failure.cause, failure.message) == (Cause.RAISED, "DivergedError: step too long")
    assert isinstance(failure.error, DivergedError)
    assert "in simulate" in failure.error.__notes__[0]


def test_an_exit_or_an_unpicklable_exception_is_a_failure_too(pool):
    def raise_with_lock(_):
        raise ValueError("held", threading.Lock())

    assert call_once(pool, sys.exit, 3).failure.message == "SystemExit: 3"
    assert "ValueError: ('held'" in str(call_once(pool, raise_with_lock).failure.error)


def test_leaving_a_stream_stops_its_calls(pool, tmp_path):
    def linger(file):
        file.write_text(f"{os.getpid()}\n")
        time.sleep(3600)

    file = tmp_path / "pid"
    with pool.stream(linger) as stream:
        stream.submit([Call(file)])
        wait_until(lambda: file.exists() and file.read_text())
    wait_until(lambda: has_ended(int(file.read_text())))


def test_calls_see_the_callers_surroundings_and_one_blas_thread(pool, tmp_path, monkeypatch):
    def look_around(array):
        array[0] = np.ones((200, 200)).dot(np.ones((200, 200)))[0, 0]
        started_with = psutil.Process().environ()["OPENBLAS_NUM_THREADS"]
        return Path.cwd(), Path.home(), os.environ["MODEL"], os.environ["OMP_NUM_THREADS"], started_with

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODEL", "fine")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert call_once(pool, look_around, np.zeros(1)).value == (tmp_path, Path.home(), "fine", "1", "1")


def test_a_users_modules_travel_as_they_are_in_memory(pool, import_written, tmp_path):
    model = import_written(
        model="import units\nGAIN = 1\ndef f(x): return GAIN * units.km(x)",
        units="def km(x): return 1000 * x",
    )
    model.GAIN = 2
    for file in tmp_path.glob("*.py"):
        file.unlink()
    assert call_once(pool, model.f, 3).value == 6000


def test_a_module_that_cannot_travel_is_imported(pool, import_written):
    model = import_written(wrapper="import ctypes\nLIBC = ctypes.CDLL(None)\ndef f(x): return LIBC.abs(x)")
    assert call_once(pool, model.f, -3).value == 3


def test_what_cannot_be_pickled_is_named(pool):
    settings = {"guard": threading.Lock()}
    with pytest.raises(InputError, match=r"_thread\.lock.*'settings' → 'guard'"):
        pool.stream(lambda _: settings)


def test_a_running_ray_is_borrowed_with_a_limit_and_left_running(pool):
    def interval(_):
        start = time.monotonic()
        time.sleep(0.05)
        return start, time.monotonic()

    with connect(workers=1) as narrow:
        assert narrow.workers == 1
        spans = sorted(result.value for result in narrow.map(interval, [[Call(k)] for k in range(6)]))
    assert all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(spans))
    assert ray.is_initialized()


def test_another_address_than_the_running_rays_is_refused(pool):
    with pytest.raises(InputError, match="already connected"), connect(address="local"):
        pass


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers must be"), connect(workers=workers):
        pass
