"""The CPU time that one evaluation of a trivial program takes, under an overlay and with a mirror."""

import os
import tempfile
from pathlib import Path
from statistics import median

import vsbbo

CALLS, REPEATS = 40, 5


def cpu_seconds():
    """Of this process and its children."""
    return sum(os.times()[:4])


def milliseconds_a_call(program):
    start = cpu_seconds()
    for x in range(CALLS):
        program.evaluate([x])
    return 1000 * (cpu_seconds() - start) / CALLS


def cost(switch, neighbours):
    os.environ["VSBBO_OVERLAY"] = switch
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sim.sh").write_text("echo $1")
        for name in ("job.inp", *(f"{number}.dat" for number in range(neighbours))):
            Path(folder, name).write_text("0")
        program = vsbbo.Program("sh sim.sh {x} job.inp", folder=folder)
        return median(milliseconds_a_call(program) for _ in range(REPEATS))


if __name__ == "__main__":
    for neighbours in (0, 100):
        overlay, mirror = cost("always", neighbours), cost("never", neighbours)
        print(f"{neighbours} other files: overlay {overlay:.0f} ms, mirror {mirror:.0f} ms")
