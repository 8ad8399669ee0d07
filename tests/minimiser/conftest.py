import subprocess
import sys
import textwrap

import numpy as np
import pytest


@pytest.fixture(params=["paper", "default"])
def preset(request):
    return request.param


class Logged:
    """An objective that keeps its points and values, and raises `error` in place of call `fail_at`."""

    def __init__(self, fun=None, fail_at=None, error=KeyboardInterrupt):
        self.fun, self.fail_at, self.error = fun or self.valley, fail_at, error
        self.points, self.values = [], []

    @staticmethod
    def valley(x):
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    def __call__(self, x):
        if len(self.points) + 1 == self.fail_at:
            raise self.error
        self.points.append(x.tolist())
        self.values.append(self.fun(x))
        return self.values[-1]

    def assert_is_best(self, result, withdrawn=0):
        """A journal that goes on with a larger budget withdraws the repeat that ended the smaller one."""
        best = int(np.argmin(np.where(np.isfinite(self.values), self.values, np.inf)))
        assert (result.fun, result.x.tolist()) == (self.values[best], self.points[best])
        assert result.nfev == len(self.values) - withdrawn


@pytest.fixture
def logged():
    return Logged


@pytest.fixture
def start_python(tmp_path):
    """Starts a script in a process of its own, which does not outlive the test."""
    started = []

    def start(script):
        command = [sys.executable, "-u", "-c", textwrap.dedent(script)]
        started.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
