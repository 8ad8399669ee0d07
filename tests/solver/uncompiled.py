"""Run the kernels of `default` as plain Python, which costs no compilation."""

import numpy as np
import pytest

from vsbbo.native.objective import NativeObjective
from vsbbo.solver import load_preset
from vsbbo.solver.extensions.context import ExtendedTune
from vsbbo.solver.extensions.driver.state import new_extended_search
from vsbbo.solver.runtime import accounts, records
from vsbbo.solver.runtime.gate import evaluate
from vsbbo.solver.runtime.state import Limits, new_gate

# As in compiled code, random numbers wrap round and 1/0 is inf.
without_warnings = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def positive_definite(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.1 * np.eye(n)


def new_state(x0, bounds=None, seed=0, **options):
    x0 = np.array(x0, dtype=float)
    tune = ExtendedTune(**load_preset("default").at(len(x0)) | options)
    return new_extended_search(new_gate(NativeObjective(0), x0, Limits(10**6), bounds), tune, seed, False)


def start_on(monkeypatch, function, x0, **settings):
    """The state after the first evaluation. Python stands in for what only machine code can do."""
    for module in (accounts, records):
        monkeypatch.setattr(module, "bits_of", lambda value: np.float64(value).view(np.int64))
    monkeypatch.setattr(accounts, "call_objective", lambda gate: float(function(gate.x.copy())))
    monkeypatch.setattr(accounts, "seconds_elapsed", lambda clock: 0.0)
    search = new_state(x0, **settings)
    search.point.f = evaluate(search.gate, search.point.x)
    return search
