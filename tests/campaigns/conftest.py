import textwrap

import numpy as np
import pytest

from vsbbo import cutest
from vsbbo.benchmark.problems.problem import Problem, ProblemSpec
from vsbbo.benchmark.solvers.kinds import UserSolver


@pytest.fixture
def write(tmp_path):
    """Writes an indented text to a file in the test's folder."""

    def make(name, text):
        path = tmp_path / name
        path.write_text(textwrap.dedent(text).lstrip("\n"))
        return path

    return make


@pytest.fixture
def instance():
    return lambda name, n=None: ProblemSpec.of_instance(cutest.find(name, n))


@pytest.fixture
def own_problem():
    def make(fun, x0, fbest=None):
        problem = Problem("own", fun, x0, fbest)
        return ProblemSpec("own", np.size(x0), fbest, "own", None, 1.0, "", "", problem)

    return make


@pytest.fixture
def own_solver():
    return lambda function, **options: UserSolver("own", "", options, function)
