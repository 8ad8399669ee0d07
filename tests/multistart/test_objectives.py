"""Objectives as people write them, and as they fail."""

import importlib
import os
import random
import sys
import threading
import time

import numba
import numpy as np
import pytest

import vsbbo
from vsbbo.errors import InputError, WorkError

BOX = [(-5, 5)] * 2


def test_a_closure_with_args_that_changes_its_argument(multistart):
    centre = np.array([1.0, -2.0])

    def objective(x, floor):
        x -= centre
        return np.array([x @ x + floor])

    result = multistart(objective, BOX, runs=4, args=(3,))
    assert (*result.x, result.fun) == pytest.approx((1, -2, 3), abs=1e-5)


@pytest.mark.parametrize("kind", [np.random.default_rng, random.Random])
def test_no_worker_repeats_the_noise_of_a_generator_that_it_was_sent(multistart, logged, kind):
    generator = kind(0)
    multistart(logged(lambda x: generator.random()), BOX, runs=4, max_evals=100)
    first, *later = (generator.random() for _ in range(100))
    draws = logged.calls()[:, -1].tolist()
    assert first in draws and len(draws) > 50 and set(draws).isdisjoint(later)


def test_a_notebook_function(multistart):
    cell = {"__name__": "__main__"}
    exec("import numpy as np\nshift = 2\ndef loss(x): return np.sum((x - shift) ** 2)", cell)
    assert multistart(cell["loss"], BOX, runs=4).x == pytest.approx([2, 2], abs=1e-5)


def test_a_file_with_a_sibling(multistart, tmp_path):
    (tmp_path / "search_constants.py").write_text("SHIFT = -1.5\n")
    (tmp_path / "search_model.py").write_text(
        "from search_constants import SHIFT\ndef loss(x):\n    return ((x - SHIFT) ** 2).sum()\n"
    )
    result = multistart(f"{tmp_path}/search_model.py:loss", BOX, runs=4)
    assert result.x == pytest.approx([-1.5, -1.5], abs=1e-5)


def test_a_numba_function(multistart):
    @numba.njit
    def loss(x, shift):
        return (x[0] - shift) ** 2 + x[1] ** 2

    assert multistart(loss, BOX, runs=4, args=(2.0,)).x == pytest.approx([2, 0], abs=1e-5)


def test_a_numba_cfunc(multistart):
    @numba.cfunc("float64(intc, CPointer(float64))")
    def loss(n, x):
        return (x[0] - 1) ** 2 + x[1] ** 2

    assert multistart(loss, BOX, runs=4).x == pytest.approx([1, 0], abs=1e-5)


def test_what_cannot_be_pickled_is_named(multistart):
    guard = threading.Lock()
    with pytest.raises(InputError, match=r"lock.*'guard'"):
        multistart(lambda x: float(guard.locked()), BOX)


def test_a_wrong_return_is_an_error_even_when_errors_are_skipped(multistart):
    with pytest.raises(TypeError, match="one real number"):
        multistart(lambda x: x, BOX, on_error="skip")


@pytest.fixture
def fragile():
    def objective(x):
        if x[0] > 3:
            raise ZeroDivisionError("too far right")
        return x @ x

    return objective


def test_an_exception_keeps_its_type_traceback_and_the_best_point(multistart, fragile):
    with pytest.raises(ZeroDivisionError, match="too far right") as caught:
        multistart(fragile, BOX, x0=[1, 1], radius=4, workers=1)
    assert "in objective" in caught.value.__notes__[-1]
    assert caught.value.vsbbo_result.fun <= 2
    assert not caught.value.vsbbo_result.success


def test_skipped_exceptions_are_failed_points(multistart, fragile):
    result = multistart(fragile, BOX, runs=8, on_error="skip")
    assert result.success and result.fun < 1e-10
    assert result.failures
    assert all(point.x[0] > 3 and "too far right" in point.error for point in result.failures)


@pytest.mark.parametrize(
    ("mishap", "said"),
    [(lambda: os._exit(3), "crashed"), (lambda: time.sleep(60), "timeout")],
    ids=["crash", "hang"],
)
def test_a_crash_or_a_hang_is_one_failed_point(multistart, mishap, said):
    def objective(x):
        if x[0] == 1.2345:
            mishap()
        return x[0] ** 2

    result = multistart(objective, [(-5, 5)], x0=[1.2345], runs=2, timeout=0.5 if said == "timeout" else None)
    assert result.fun < 1e-10
    assert [point.x[0] for point in result.failures] == [1.2345]
    assert said in result.failures[0].error


def test_a_program_that_always_fails_stops_the_search_early(multistart):
    program = vsbbo.Program(["sh", "-c", "echo no licence >&2; exit 1", "{x}"])
    with pytest.raises(WorkError, match=r"(?s)all 20 points.*no licence"):
        multistart(program, BOX)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"bounds": None}, "where to search"),
        ({"bounds": [(0, None)]}, "is open"),
        ({"bounds": [(1, 0)]}, "low end"),
        ({"x0": [9, 0]}, "outside its bounds"),
        ({"radius": 1}, "Give x0"),
        ({"x0": [0, 0], "radius": 0}, "too small"),
        ({"x0": [0, 0], "radius": [1, 2, 3]}, "radius must"),
        ({"runs": 0}, "runs must"),
        ({"max_evals": 2.5}, "max_evals must"),
        ({"seed": -1}, "seed must"),
        ({"target": float("nan")}, "target must"),
        ({"on_error": "ignore"}, "on_error must"),
        ({"options": {"memroy": 3}}, "memory"),
        ({"workers": 0}, "workers must"),
        ({"fun": 3}, "must be a function"),
    ],
)
def test_bad_input_names_its_cause(multistart, arguments, said):
    with pytest.raises(InputError, match=said):
        multistart(**{"fun": sum, "bounds": BOX} | arguments)


def test_a_change_that_the_workers_miss_is_refused(multistart, tmp_path, monkeypatch):
    (tmp_path / "locked_model.py").write_text(
        "import threading\nCENTRE, lock = 0.0, threading.Lock()\n"
        "def loss(x):\n    with lock:\n        return (x[0] - CENTRE) ** 2"
    )
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("locked_model")
    monkeypatch.setitem(sys.modules, "locked_model", sys.modules.pop("locked_model"))
    assert multistart(model.loss, [(-5, 5)], runs=2, max_evals=40).x == pytest.approx([0], abs=1e-4)
    model.CENTRE = 3.0
    with pytest.raises(InputError, match=r"'lock'.*afresh"):
        multistart(model.loss, [(-5, 5)], runs=2, max_evals=40)
