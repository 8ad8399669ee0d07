"""Who evaluates the points of a round: processes, threads, a pool's map or Ray."""

import importlib
import json
import multiprocessing
import os
import random
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numba
import numpy as np
import psutil
import pytest
from waiting import wait_until

import vsbbo
from vsbbo.workers.task import Task, unpack_task
from vsbbo_cluster import ray_map

START = [3.0, -2.0, 0.5]
TERMS = {"batch": 4, "seed": 0, "max_evals": 60}


def facts(result):
    return result.x.tolist(), result.fun, result.nfev, result.rounds, result.history.tolist()


def new_bowl(centre=1.0, jitter=0.0):
    """A closure, whose values arrive out of order if it has jitter."""

    def bowl(x):
        time.sleep(jitter * os.urandom(1)[0] / 255)
        return (x[0] - centre) ** 2 + (x[1] * x[2]) ** 2

    return bowl


@pytest.fixture(scope="module")
def expected():
    return facts(vsbbo.minimize(new_bowl(), START, **TERMS))


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def journalled(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [entry["x"] for entry in map(json.loads, lines) if "f" in entry]


@pytest.mark.parametrize("workers", [1, 3])
def test_the_result_is_the_same_on_any_number_of_processes(expected, workers, tmp_path):
    for journal in (None, tmp_path / "run.jsonl", tmp_path / "run.jsonl"):
        result = vsbbo.minimize(new_bowl(jitter=0.005), START, workers=workers, journal=journal, **TERMS)
        assert facts(result) == expected


def test_any_map_serves(expected):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for mapper in (map, threads.map, processes.map):
            assert facts(vsbbo.minimize(new_bowl(jitter=0.002), START, workers=mapper, **TERMS)) == expected


@pytest.mark.usefixtures("pool")
def test_ray_serves(expected):
    with ray_map() as on_ray:
        assert facts(vsbbo.minimize(new_bowl(jitter=0.005), START, workers=on_ray, **TERMS)) == expected
        with pytest.raises(ZeroDivisionError):
            vsbbo.minimize(lambda x: 1 // 0, START, workers=on_ray, **TERMS)
        assert on_ray(lambda k: k * k, range(5)) == [0, 1, 4, 9, 16]
        rng = np.random.default_rng(0)
        draws = on_ray(lambda k: rng.random(), range(20))
        assert set(draws) & set(rng.random(20)) == {draws[0]}
    with pytest.raises(vsbbo.InputError, match="has ended"):
        on_ray(abs, [1])


def test_compiled_functions_and_programs_need_no_process_of_ours(monkeypatch):
    monkeypatch.delattr("vsbbo.workers.team.Processes")
    compiled = numba.njit(lambda x, centre: (x[0] - centre) ** 2 + (x[1] * x[2]) ** 2)
    program = vsbbo.Program(["awk", 'BEGIN { printf "%.17g", ({x[0]} - 1)^2 + ({x[1]} * {x[2]})^2 }'])
    for fun, args in [(compiled, (1.0,)), (program, ())]:
        alone = vsbbo.minimize(fun, START, args, **TERMS)
        assert facts(vsbbo.minimize(fun, START, args, workers=3, **TERMS)) == facts(alone)
        assert alone.fun < 1


def test_the_points_of_a_round_are_evaluated_at_once(tmp_path):
    def meet(x):
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 3:
            time.sleep(0.01)
        return x @ x

    assert vsbbo.minimize(meet, START, workers=3, max_evals=9).batch == 3
    pids = [int(path.name) for path in tmp_path.iterdir()]
    assert len(pids) == 3 and os.getpid() not in pids
    assert not any(map(is_alive, pids))


def test_an_exception_comes_back_with_the_finished_values(tmp_path):
    class Folded(Exception):
        def __init__(self, part, cell):
            super().__init__(f"the {part}")
            self.cell = cell

    def fragile(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        if x.tolist() == START:
            while len(journalled(tmp_path / "run.jsonl")) < 3:
                time.sleep(0.01)
            raise Folded("mesh", 7)
        return x @ x

    with pytest.raises(Folded, match="the mesh") as caught:
        vsbbo.minimize(fragile, START, workers=2, journal=tmp_path / "run.jsonl", **TERMS)
    assert 'raise Folded("mesh", 7)' in caught.value.__notes__[0]
    assert (str(caught.value), caught.value.cell) == ("the mesh", 7)
    assert caught.value.vsbbo_result.nfev == 3
    assert not any(is_alive(int(path.stem)) for path in tmp_path.glob("*.pid"))


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_dead_worker_costs_a_repeat_and_a_second_death_fails_the_point(expected, tmp_path, deaths):
    bowl, log = new_bowl(), tmp_path / "deaths"
    log.touch()

    def deadly(x):
        if x.tolist() == START and len(log.read_text()) < deaths:
            log.write_text(log.read_text() + "x")
            os.kill(os.getpid(), signal.SIGKILL)
        return bowl(x)

    result = vsbbo.minimize(deadly, START, workers=2, **TERMS)
    assert len(log.read_text()) == deaths and result.nfev == 60
    if deaths == 1:
        assert facts(result) == expected
    else:
        assert "1 of its points failed" in result.message and "SIGKILL" in result.message


def test_what_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(vsbbo.InputError, match="'fun' → 'lock'"):
        vsbbo.minimize(lambda x: lock.locked() + x @ x, START, workers=2)


MODEL = """
import functools, threading
CENTRE, lock = 0.0, threading.Lock()

@functools.cache
def centre(depth):
    return centre(depth - 1) if depth else CENTRE

def cached(x):
    return (x[0] - centre(2)) ** 2

def locked(x):
    with lock:
        return (x[0] - CENTRE) ** 2
"""


def test_changes_to_a_module_reach_the_workers_or_are_refused(tmp_path, monkeypatch):
    (tmp_path / "changed_model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("changed_model")
    monkeypatch.setitem(sys.modules, "changed_model", sys.modules.pop("changed_model"))
    model.CENTRE = 3.0
    assert vsbbo.minimize(model.cached, [1], workers=2, target=1e-9).x == pytest.approx([3], abs=1e-4)
    with pytest.raises(vsbbo.InputError, match=r"'lock'.*afresh"):
        vsbbo.minimize(model.locked, [1], workers=2, target=1e-9)
    model.CENTRE = 0.0
    assert vsbbo.minimize(model.locked, [1], workers=2, target=1e-9).success


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
def test_what_a_point_raises_passes_through_a_map(error):
    def fragile(x):
        if x.tolist() == START:
            raise error
        return x @ x

    with ThreadPoolExecutor(4) as threads, pytest.raises(error) as caught:
        vsbbo.minimize(fragile, START, workers=threads.map, **TERMS)
    assert caught.value.vsbbo_result.nfev == (3 if error is KeyError else 0)


def test_a_map_without_order_is_refused():
    with ThreadPool(1) as threads, pytest.raises(vsbbo.InputError, match="order"):
        vsbbo.minimize(new_bowl(), START, workers=threads.imap_unordered, **TERMS)


HANGS_IN_MID_ROUND = f"""
import ctypes, os, vsbbo

def bowl(x):
    with open("calls", "a") as log:
        print(os.getpid(), x.tolist(), file=log)
    if x.tolist() == {START} and not os.path.exists("mended"):
        ctypes.PyDLL(None).sleep(600)  # which holds the global lock
    return (x[0] - 1.0) ** 2 + (x[1] * x[2]) ** 2

try:
    print(vsbbo.minimize(bowl, {START}, workers=2, journal="run.jsonl", verify=False, **{TERMS}).fun)
except KeyboardInterrupt as error:
    print(error.vsbbo_result.nfev)
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_in_mid_round_loses_only_what_is_under_way(start_python, tmp_path, expected, stop):
    def calls():
        return [line.split(" ", 1) for line in Path(tmp_path, "calls").read_text().splitlines()]

    process = start_python(HANGS_IN_MID_ROUND)
    wait_until(lambda: len(journalled(tmp_path / "run.jsonl")) == 3, seconds=60)
    process.send_signal(stop)
    assert process.stdout.read() == ("3\n" if stop == signal.SIGINT else "")
    wait_until(lambda: not any(is_alive(int(pid)) for pid, _ in calls()), seconds=60)
    (tmp_path / "mended").touch()
    assert float(start_python(HANGS_IN_MID_ROUND).stdout.read()) == expected[1]
    repeats = Counter(x for _, x in calls()) - Counter(map(str, journalled(tmp_path / "run.jsonl")))
    assert repeats == {str(START): 1}


def test_each_worker_draws_its_own_global_noise():
    result = vsbbo.minimize(lambda x: x @ x + np.random.normal(), START, workers=2, max_evals=600, seed=0)
    assert result.noise == pytest.approx(1, rel=0.5)


@pytest.mark.parametrize(
    "draw", [np.random.default_rng(0).random, np.random.RandomState(0).rand, random.Random(0).random]
)
def test_copies_of_a_generator_give_the_same_data_but_other_noise(draw):
    packed = Task(lambda x: draw(), (), 1).packed
    copies = [unpack_task.__wrapped__(packed) for _ in range(2)]
    one, other = ([task(np.zeros(1)) for _ in range(3)] for task in copies)
    assert one[0] == other[0] == draw()
    assert len({*one, *other}) == 5


@pytest.mark.parametrize("module", [random, np.random])
def test_an_imported_random_function_heeds_its_modules_seed(module):
    draw, name = module.random, module.__name__

    def seeded(x):
        importlib.import_module(name).seed(5)
        return draw()

    copy = unpack_task.__wrapped__(Task(seeded, (), 1).packed)
    assert copy(np.zeros(1)) == copy(np.zeros(1)) == seeded(None)
