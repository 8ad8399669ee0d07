"""The machine code is compiled once and cached."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from numba import types
from vsbbo.native.kernel import export, kernel
from vsbbo.native.machine_code import load_functions
import ctypes

@kernel
def inverse(x):
    return 1 / x

def entry(x):
    return inverse(x) + inverse(2)

def clipped_sum(values, n):
    total = 0.0
    for i in range(n):
        total += max(min(values[i], 1.0), np.sign(values[i]))
    return total

def build():
    print("compiling")
    return {
        "entry": export(types.float64(types.float64), entry),
        "sum": export(types.float64(types.float64[::1], types.int64), clipped_sum),
    }

function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(load_functions("example", build)["entry"])
print(function(4.0), function(0.0))
"""


def run_program(cache, **variables):
    environment = os.environ | {"VSBBO_CACHE": str(cache), **variables}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True).split()


@pytest.fixture(scope="module")
def plain_code(tmp_path_factory):
    run_program(cache := tmp_path_factory.mktemp("plain"))
    return {path.name: path.stat().st_size for path in cache.glob("*.code")}


@pytest.mark.parametrize("switch", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO"])
def test_numbas_switches_for_debugging_leave_the_cached_code_alone(tmp_path, plain_code, switch):
    assert run_program(tmp_path, **{switch: "1"}) == ["compiling", "0.75", "inf"]
    assert {path.name: path.stat().st_size for path in tmp_path.glob("*.code")} == plain_code


def test_code_is_compiled_once_and_again_when_its_entry_is_damaged(tmp_path):
    assert run_program(tmp_path) == ["compiling", "0.75", "inf"]
    assert run_program(tmp_path) == ["0.75", "inf"]
    (entry,) = tmp_path.glob("*.code")
    damaged = bytearray(entry.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    entry.write_bytes(damaged)
    assert run_program(tmp_path) == ["compiling", "0.75", "inf"]
