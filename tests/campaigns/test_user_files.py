"""Problems and solvers from a user's file."""

import pytest

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.problems.user_file import read_problems
from vsbbo.errors import InputError

MODEL = """
import numpy as np
from vsbbo.benchmark import Problem

def square(x):
    return x @ x
"""


@pytest.mark.parametrize(
    "definition",
    [
        "problems = Problem('bowl', sum, [1, 2], 0)",
        "problems = [dict(name='bowl', fun=sum, x0=(1, 2), fbest=0)]",
        "def problems(): yield Problem(name='bowl', fun=sum, x0=np.array([1, 2]), fbest=np.float32(0))",
    ],
)
def test_the_ways_to_write_a_problem(write, tmp_path, definition):
    write("model.py", f"{MODEL}\n{definition}")
    (problem,) = read_problems("model.py:problems", tmp_path)
    fun, x0 = problem.load()
    assert (problem.name, problem.n, problem.fbest, fun(x0)) == ("bowl", 2, 0.0, 3.0)


@pytest.mark.parametrize(
    ("problems", "message"),
    [
        ("[]", "holds no problem"),
        ("square", "did not give a list of problems"),
        ("[square]", "a function is not a problem"),
        ("[dict(name='a', fun=sum)]", "'x0' is missing"),
        ("[dict(name='a', fun=sum, x0=[1], f_best=0)]", "Did you mean 'fbest'"),
        ("[Problem('a', 3, [1])]", "must be a function"),
        ("[Problem('a', sum, [np.nan])]", "finite numbers"),
        ("[Problem('a', sum, [1], np.inf)]", "fbest"),
        ("[Problem('', sum, [1])]", "a name must be"),
        ("[Problem('a', sum, [1]), Problem('a', sum, [2])]", "Rename one"),
    ],
)
def test_a_bad_problem_is_refused(write, problems, message):
    path = write("model.py", f"{MODEL}\nproblems = {problems}")
    with pytest.raises(InputError, match=message):
        read_campaign({"problems": f"{path}:problems", "solvers": "paper"})


@pytest.mark.parametrize("definition", ["def solve(fun): ...", "def solve(fun, x0, rate): ...", "solve = 3"])
def test_a_solver_that_cannot_be_called_is_refused(write, definition):
    with pytest.raises(InputError, match=r"def solve\(fun, x0"):
        read_campaign({"problems": "ROSENBR", "solvers": f"{write('mine.py', definition)}:solve"})
