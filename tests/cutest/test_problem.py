import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

from vsbbo import cutest
from vsbbo.errors import InputError


def test_the_shift_is_the_papers():
    x = np.array([0.3, -0.7])
    assert cutest.load("ROSENBR", shift=False)(x) == pytest.approx(rosen(x))
    assert cutest.load("ROSENBR")(x) == pytest.approx(rosen(x + np.array([2 / 3, -2 / 4])))


@pytest.mark.parametrize(
    "x",
    [
        [2, 3],
        (2.0, 3.0),
        np.float32([2, 3]),
        np.array([[2.0], [3.0]]),
        np.array([2.0, 9.0, 3.0])[::2],
        np.array([2, 3], ">f8"),
    ],
)
def test_any_ordinary_vector_serves(x):
    assert cutest.load("ROSENBR", shift=False)(x) == 101


def test_a_number_serves_where_n_is_1():
    problem = cutest.load("MUONSINELS")
    assert problem(4.0) == problem([4.0])


@pytest.mark.parametrize(
    "x", [[1.0], np.zeros(3), np.zeros((2, 2)), ["1", "2"], [1j, 2], None, [[1], [2, 3]]]
)
def test_other_arguments_are_refused(x):
    with pytest.raises(InputError, match="ROSENBR takes a vector of 2 real numbers"):
        cutest.load("ROSENBR")(x)


def test_the_start_cannot_be_spoilt():
    problem = cutest.load("ROSENBR")
    problem.x0[:] = 0
    assert problem.x0.tolist() == [-1.2, 1.0]


def test_a_problem_pickles_small_and_keeps_its_shift():
    problem = cutest.load("TRIDIA", 5000, shift=False)
    pickled = pickle.dumps(problem)
    assert len(pickled) < 1000
    assert pickle.loads(pickled).f0 == problem.f0 != cutest.load("TRIDIA", 5000).f0


def test_threads_can_share_a_problem():
    problem = cutest.load("TRIDIA", 5000)
    points = np.random.default_rng(0).standard_normal((400, 5000))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(problem, points)) == [problem(x) for x in points]
