import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba import carray, cfunc, float64, int64, intc, njit, types
from scipy import LowLevelCallable

from vsbbo import Ending, InputError, cutest, minimize

DOUBLES = types.CPointer(float64)
CENTRE = np.array([0.3, -1.7, 2.2])


@njit
def bowl(x, centre, floor):
    total = floor
    for i in range(len(x)):
        total += (i + 1) * (x[i] - centre[i]) * (x[i] - centre[i])
        x[i] = np.nan  # which must not reach the solver
    if total < 0:
        raise ArithmeticError("below zero")
    return total


@cfunc(float64(intc, DOUBLES, types.voidptr))
def bowl_with_data(n, x, centre):
    return bowl(carray(x, n), carray(centre, n, np.float64), 1.0)


@cfunc(float64(DOUBLES, int64, DOUBLES, float64))
def bowl_with_args(x, n, centre, floor):
    return bowl(carray(x, n), carray(centre, n), floor)


@cfunc(float64(intc, DOUBLES))
def bowl_as_for_quad(count, numbers):
    both = carray(numbers, count)
    return bowl(both[: count // 2], both[count // 2 :], 1.0)


COMPILED = {
    "njit": (bowl, (CENTRE, 1.0)),
    "cfunc with void *": (bowl_with_data, (CENTRE,)),
    "cfunc with args": (bowl_with_args, (CENTRE, 1.0)),
    "user data": (LowLevelCallable(bowl_with_data.ctypes, CENTRE.ctypes.data_as(ctypes.c_void_p)), ()),
    "args as for quad": (LowLevelCallable(bowl_as_for_quad.ctypes), tuple(CENTRE)),
}


def run(fun, args=(), max_evals=400, **settings):
    return minimize(fun, np.zeros(3), args, max_evals=max_evals, seed=0, **settings)


def calls_in_python(fun, args, max_evals):
    events = []
    gc.disable()  # it would call finalisers
    sys.setprofile(lambda frame, event, _: events.append(event))
    try:
        run(fun, args, max_evals)
    finally:
        sys.setprofile(None)
        gc.enable()
    return len(events)


@pytest.mark.parametrize("kind", COMPILED)
def test_compiled_functions_take_the_same_path_without_entering_python(kind, preset, tmp_path):
    fun, args = COMPILED[kind]
    expected = run(bowl.py_func, (CENTRE, 1.0), preset=preset)
    for result in (run(fun, args, preset=preset), run(fun, args, preset=preset, journal=tmp_path / "run")):
        assert result.history.tolist() == expected.history.tolist()
        assert result.x.tolist() == expected.x.tolist()
    run(fun, args)
    assert calls_in_python(fun, args, 2000) < calls_in_python(fun, args, 10) + 100


def test_each_run_has_its_own_args_and_lets_them_go():
    centres = [CENTRE + shift for shift in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda centre: run(bowl, (centre, 0.0), 20_000).x, centres))
    assert np.array(found) == pytest.approx(np.array(centres), abs=1e-6)
    reference = weakref.ref(centres[0])
    centres.clear()
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("fun", [bowl, bowl_with_args])
@pytest.mark.parametrize("journal", [None, "run.jsonl"])
def test_an_exception_in_compiled_code_is_raised(fun, journal, tmp_path):
    with pytest.raises(ArithmeticError, match="below zero") as caught:
        run(fun, (CENTRE, -1.0), journal=journal and tmp_path / journal)
    result = caught.value.vsbbo_result
    assert result.fun == bowl(result.x, CENTRE, -1.0) >= 0


def test_what_cannot_be_native_is_called_from_python():
    assert run(njit(lambda x: x[:1] * x[0] + 2), max_evals=3).fun == 2
    assert run(numba.jit(forceobj=True)(lambda x, data: data["a"]), ({"a": 2.0},), 3).fun == 2
    with pytest.raises(TypeError, match="one real number"):
        run(njit(lambda x: x[0] > 0))
    with pytest.raises(numba.TypingError, match="missing"):
        run(njit(lambda x: x.missing))
    with pytest.raises(TypeError, match="not enough arguments"):
        run(bowl)


def test_functions_of_one_number():
    parabola = cfunc(float64(float64))(lambda x: (x - 2.5) ** 2)
    for fun in (parabola, LowLevelCallable(parabola.ctypes)):
        assert minimize(fun, 0, seed=0).x == pytest.approx([2.5])
        with pytest.raises(InputError, match="number"):
            minimize(fun, [0, 0])


@pytest.mark.parametrize(
    ("fun", "args", "cause"),
    [
        (LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(abs)), (), "signature"),
        (LowLevelCallable(bowl_as_for_quad.ctypes), (CENTRE,), "user_data"),
        (bowl_with_args, (), "args does not fit"),
        (bowl_with_args, (CENTRE.astype(np.float32), 1.0), "contiguous array"),
    ],
)
def test_signatures_that_do_not_fit_are_refused(fun, args, cause):
    with pytest.raises(InputError, match=cause):
        run(fun, args)


def test_a_cutest_problem_checks_its_size():
    problem = cutest.load("ROSENBR")
    assert minimize(problem, problem.x0, seed=0).fun < 1e-8
    with pytest.raises(InputError, match="2 variables"):
        run(problem)


def test_ctrl_c_stops_a_compiled_run(preset):
    @njit
    def endless(x, calls):
        calls[0] += 1
        return x[0] * x[0] + np.random.random()

    def interrupt():
        while calls[0] < 1000 and not ended.wait(0.01):
            pass
        if not ended.is_set():
            os.kill(os.getpid(), signal.SIGINT)

    calls, ended = np.zeros(1), threading.Event()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            minimize(endless, np.ones(50), (calls,), max_time=20, preset=preset)
    finally:
        ended.set()
        signal.signal(signal.SIGINT, handler)
    result = caught.value.vsbbo_result
    assert (result.status, result.nfev) == (Ending.INTERRUPTED, calls[0])
    assert result.fun < 2


def test_with_numbas_jit_disabled_a_cfunc_and_a_jitted_function_are_minimised():
    program = """
import numba, vsbbo
for decorate in (numba.cfunc("float64(CPointer(float64))"), numba.njit):
    print(round(vsbbo.minimize(decorate(lambda x: (x[0] - 3) ** 2), [0.0], seed=0).x[0], 6))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).split() == [b"3.0"] * 2
