"""Problems and solvers from a user's file, and which edits of it count as a change."""

import subprocess
import sys

import pytest

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.problems.user_file import read_problems
from vsbbo.errors import InputError

MODEL = """
import numpy as np
from vsbbo.benchmark import Problem

WEIGHT = 2.0
UNUSED = 1
TERMS = {}
TERMS['a'] = 4
TERMS.update(b=5)

def square(x):
    return x @ x + sum(TERMS.values())

def make(shift):
    return lambda x: WEIGHT * square(x - shift)  # a bowl

problems = [Problem("bowl", make(0.5), [1.0, 2.0], fbest=0)]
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


@pytest.mark.parametrize(
    ("old", "new", "is_change"),
    [
        ("# a bowl", "# a round bowl", False),
        ("UNUSED = 1", "\n\nUNUSED = 2", False),
        ("fbest=0)]", "fbest=0), Problem('more', sum, [1])]", False),
        ("WEIGHT = 2.0", "WEIGHT = 3.0", True),
        ("= 4", "= 40", True),
        ("b=5", "b=50", True),
        ("x @ x", "x @ x + 1", True),
        ("make(0.5)", "make(0.6)", True),
        ("[1.0, 2.0]", "[1.0, 2.5]", True),
    ],
)
def test_only_an_edit_that_matters_changes_a_fingerprint(write, tmp_path, old, new, is_change):
    fingerprints = []
    for text in (MODEL, MODEL.replace(old, new)):
        write("model.py", text)
        fingerprints.append(read_problems("model.py:problems", tmp_path)[0].fingerprint)
    assert (fingerprints[0] != fingerprints[1]) == is_change


def test_fingerprints_are_the_same_in_another_process(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(
        "model.py",
        """
        import functools
        import numpy as np
        from vsbbo import Program, cutest
        from vsbbo.benchmark import Problem

        class Fit:
            def __init__(self):
                self.data, self.tags, self.noise = np.arange(3.0), {"a", "b", "c"}, np.random.default_rng()

            def __call__(self, x, weight=1):
                return weight * self.data @ x

        compiled = cutest.load("ROSENBR", shift=False)
        functions = [Fit(), Fit().__call__, functools.partial(Fit(), weight=2), compiled, Program("echo {x}")]
        problems = [Problem(str(k), fun, [1, 2]) for k, fun in enumerate(functions)]
        """,
    )
    script = (
        "from vsbbo.benchmark.problems.user_file import read_problems\n"
        "print(*(problem.fingerprint for problem in read_problems('model.py:problems', '.')))"
    )
    theirs = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    ours = [problem.fingerprint for problem in read_problems("model.py:problems", tmp_path)]
    assert theirs.stdout.split() == ours, theirs.stderr
    assert len(set(ours)) == 5
