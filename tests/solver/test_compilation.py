"""The machine code is compiled once and cached."""

import os
import subprocess
import sys

PROGRAM = """
from numba import types
from vsbbo.native.kernel import export, kernel
from vsbbo.native.machine_code import load_functions
import ctypes

@kernel
def inverse(x):
    return 1 / x

def entry(x):
    return inverse(x) + inverse(2)

def build():
    print("compiling")
    return {"entry": export(types.float64(types.float64), entry)}

function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(load_functions("example", build)["entry"])
print(function(4.0), function(0.0))
"""


def test_code_is_compiled_once_and_again_when_its_entry_is_damaged(tmp_path):
    def run():
        environment = os.environ | {"VSBBO_CACHE": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True).split()

    assert run() == ["compiling", "0.75", "inf"]
    assert run() == ["0.75", "inf"]
    (entry,) = tmp_path.glob("*.code")
    damaged = bytearray(entry.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    entry.write_bytes(damaged)
    assert run() == ["compiling", "0.75", "inf"]
