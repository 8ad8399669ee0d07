"""The time that one evaluation of a trivial program takes, by what lies beside its script."""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

import vsbbo

CALLS, REPEATS = 20, 5
# How many other files, the bytes in each, and the program's further arguments.
CASES = {
    "No other file": (0, 0, {}),
    "100 small files": (100, 1000, {}),
    "1,500 small files": (1500, 1000, {}),
    "One file of 100 MB": (1, 10**8, {}),
    "The same, under link": (1, 10**8, {"link": "0.dat"}),
    "1,500 small files, with only the two under copy": (1500, 1000, {"copy": ["sim.sh", "job.inp"]}),
}


def clocks():
    """The wall time, and the CPU time of this process and its children."""
    return time.perf_counter(), sum(os.times()[:4])


def milliseconds_a_call(program):
    before = clocks()
    for x in range(CALLS):
        program.evaluate([x])
    return [1000 * (end - start) / CALLS for start, end in zip(before, clocks(), strict=True)]


def cost(count, size, arguments):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sim.sh").write_text("echo $1")
        Path(folder, "job.inp").write_text("0")
        for number in range(count):
            Path(folder, f"{number}.dat").write_bytes(b"0" * size)
        program = vsbbo.Program("sh sim.sh {x} job.inp", folder=folder, **arguments)
        return map(median, zip(*(milliseconds_a_call(program) for _ in range(REPEATS)), strict=True))


if __name__ == "__main__":
    for title, case in CASES.items():
        print("{}: {:.1f} ms, of CPU time {:.1f} ms".format(title, *cost(*case)))
