"""Real programs to tune: a config for each in configs/, a generator of its instances, and a way to run it.

    apt install 7zip berkeley-abc cadical clasp minisat
    python benchmarks/tuning/programs.py cadical FOLDER     write its config and 40 instances there

The published programs are compared with irace. Only the others may be used to design the tuner.
"""

import argparse
import ctypes
import math
import os
import re
import select
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import yaml

from vsbbo.variables import parse_variable
from vsbbo_tuning.spec.declared import DeclaredSpace, Keywords

TRAINING = 40


def random_sat(rng, length, variables, ratio):
    """With a ratio of clauses to variables above the threshold, nearly all are unsatisfiable."""
    clauses = _random_clauses(rng, length, variables, ratio)
    lines = "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)
    return f"p cnf {variables} {len(clauses)}\n{lines}".encode()


def _random_clauses(rng, length, variables, ratio):
    return [
        (rng.choice(variables, length, replace=False) + 1) * rng.choice([-1, 1], length)
        for _ in range(round(ratio * variables))
    ]


def records(rng, rows=20_000):
    """A data logger's table of 16 bytes a row: a clock, a device, its state and its readings."""
    devices = rng.integers(8, 40)
    device = rng.choice(devices, rows, p=rng.dirichlet(np.ones(devices)))
    table = np.zeros(rows, "<u4,<u2,<u2,<f4,<i2,<u2")
    table["f0"] = rng.integers(2**30) + rng.poisson(rng.uniform(0.5, 5), rows).cumsum()
    table["f1"] = rng.integers(2**16, size=devices)[device]
    table["f2"] = 1 << rng.geometric(rng.uniform(0.6, 0.95), rows).clip(max=15)
    table["f3"] = rng.normal(rng.uniform(10, 90, devices)[device], rng.uniform(0.1, 0.5)).round(1)
    table["f4"] = rng.normal(0, rng.uniform(0.5, 3), rows).cumsum()
    table["f5"] = rng.integers(3000, 4200, devices)[device] - np.arange(rows) // rng.integers(200, 2000)
    return table.tobytes()


def cheapest_assignment(rng, variables=500, ratio=3.0):
    """Random 3-SAT with many solutions, in which each true variable has a cost."""
    costs = " ".join(f"+{cost} x{k}" for k, cost in enumerate(rng.integers(1, 101, variables), 1))
    clauses = [
        " ".join(f"+1 {'~' * int(k < 0)}x{abs(k)}" for k in clause) + " >= 1;\n"
        for clause in _random_clauses(rng, 3, variables, ratio)
    ]
    return f"* #variable= {variables} #constraint= {len(clauses)}\nmin: {costs};\n{''.join(clauses)}".encode()


def circuit(rng, inputs=9, outputs=4):
    """A sum of random products for each output."""
    terms = rng.integers(30, 60)
    products = rng.choice(list("01-"), (terms, inputs), p=[0.28, 0.28, 0.44])
    uses = rng.choice(list("01"), (terms, outputs), p=[0.6, 0.4])
    rows = "".join(
        f"{''.join(product)} {''.join(use)}\n" for product, use in zip(products, uses, strict=True)
    )
    return f".i {inputs}\n.o {outputs}\n{rows}.e\n".encode()


@dataclass(frozen=True)
class Program:
    name: str
    package: str  # Debian's
    generate: Callable
    is_published: bool

    @cached_property
    def config(self):
        return yaml.safe_load(self._config_text)

    @property
    def _config_text(self):
        return Path(__file__).with_name("configs").joinpath(f"{self.name}.yaml").read_text("utf-8")

    @cached_property
    def space(self):
        variables = tuple(parse_variable(*entry) for entry in self.config["space"].items())
        return DeclaredSpace(Keywords({each.name: each.start for each in variables}), variables, None)

    @property
    def is_timed(self):
        return self.config["score"] == "time"

    @property
    def is_deterministic(self):
        return not self.is_timed and "{seed}" not in self.config["command"]

    def write(self, folder, count, seed):
        """The paths of its config, and of the instances that the config then names."""
        config = Path(folder, f"{self.name}.yaml").resolve()
        paths = [config.parent / self.config["instances"].replace("*", f"{k:03}") for k in range(count)]
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        for k, path in enumerate(paths):
            path.write_bytes(self.generate(np.random.default_rng([seed, k])))
        config.write_text(self._config_text, "utf-8")
        return config, paths

    def run(self, settings, instance, seed, bound=None):
        """Its score, which is inf for a failure, and its CPU seconds. `bound` replaces the timeout.

        This does not use the product, so that a fault there can neither harm a peer nor sway the judge.
        """
        words = shlex.split(self.config["command"])
        command = [word.format(instance=instance, seed=seed, **settings) for word in words]
        status, seconds, text = _call(command, bound or self.config["timeout"])
        if status not in self.config.get("exit_codes", [0]):
            return math.inf, seconds
        if self.is_timed:
            return seconds, seconds
        found = re.findall(self.config["output"]["pattern"], text, re.MULTILINE)
        return float(found[-1]) if found else math.inf, seconds


def _call(command, limit):
    """Exit status, CPU seconds and output. The limit is on CPU time, so a busy machine causes no timeout."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        ending, clock = os.pidfd_open(process.pid), ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock))
        while (left := limit - time.clock_gettime(clock.value)) > 0:
            if select.select([ending], [], [], max(left, 0.001))[0]:
                break
        else:
            os.kill(process.pid, signal.SIGKILL)
        _, status, usage = os.wait4(process.pid, 0)
        os.close(ending)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        return process.returncode, usage.ru_utime + usage.ru_stime, output.read().decode(errors="replace")


PROGRAMS = {
    program.name: program
    for program in (
        Program(
            "cadical", "cadical", partial(random_sat, length=3, variables=180, ratio=4.7), is_published=True
        ),
        Program("clasp", "clasp", cheapest_assignment, is_published=True),
        Program("7zip", "7zip", records, is_published=True),
        Program(
            "minisat", "minisat", partial(random_sat, length=4, variables=68, ratio=11), is_published=False
        ),
        Program("abc", "berkeley-abc", circuit, is_published=False),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program", choices=PROGRAMS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    chosen = parser.parse_args()
    print(PROGRAMS[chosen.program].write(chosen.folder, TRAINING, chosen.seed)[0])
