"""How often a study claims a gain where there is none. Whole studies run on a made-up solver.

Each family of problems answers to the parameters in a way of its own, and over all families that averages to
nothing. So a tuning can gain on its training families, but is expected to gain nothing on new ones.
"""

import argparse
import math
import tempfile
import zlib
from pathlib import Path
from unittest.mock import patch

import numpy as np
from in_process import tune_here

from vsbbo_tuning.execution.runs import Measure, Measurement

PARAMETERS = ("a", "b", "c", "d")
FAMILY_EFFECT, RUN_NOISE = 0.5, 0.2  # standard deviations of the logarithm of a cost
MODULE = """
from vsbbo.benchmark import Problem

def solve(fun, x0, a, b, c, d): ...

def problems(families):  # of one to four problems
    return [Problem(f"{k}.{i}", sum, [1.0], 0.0, str(k)) for k in range(families) for i in range(1 + k % 4)]

few, many = problems(12), problems(40)
"""


def made_up(world, effect):
    """In place of `Measure.__call__`. With `effect`, the first parameter has a real one."""
    generator = np.random.default_rng([world, 0])
    slopes = generator.normal(0, FAMILY_EFFECT, (100, len(PARAMETERS)))
    slopes[:, 0] += effect

    def measure(self, run):
        values = np.array([run.solver.options[name] for name in PARAMETERS])
        family = int(self._cases[run.block.case][0].family)
        luck = np.random.default_rng([world, *run.block[:2], zlib.crc32(values.tobytes())]).normal(
            0, RUN_NOISE
        )
        cost = math.ceil(1000 * math.exp(slopes[family] @ values + luck))
        is_capped = cost > run.cap
        return Measurement(run.cap + 1 if is_capped else cost, int(min(cost, run.cap)), 0.0, is_capped)

    return measure


def claims(module, problems, held_out, effect, worlds):
    space = {name: {"low": -1, "high": 1, "start": 0} for name in PARAMETERS}
    config = {
        "solver": f"{module}:solve",
        "space": space,
        "problems": f"{module}:{problems}",
        "max_evals": 10**6,
    }
    config |= {"held_out": held_out, "trials": 40, "in_flight": 8, "seeds": 1, "test_seeds": 2}
    count = 0
    for world in range(worlds):
        with patch.object(Measure, "__call__", made_up(world, effect)):
            count += tune_here(config | {"seed": world}, with_report=False).summary["significant"]
    return count / worlds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200, help="for each cell")
    chosen = parser.parse_args()
    print("| Families | `held_out` | No effect | A real effect |\n|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        (module := Path(folder, "made_up.py")).write_text(MODULE)
        for problems, families in (("few", 12), ("many", 40)):
            for held_out in ("test", "folds"):
                false = claims(module, problems, held_out, 0.0, chosen.studies)
                true = claims(module, problems, held_out, 0.6, chosen.studies // 4)
                print(f"| {families} | `{held_out}` | {false:.1%} | {true:.0%} |", flush=True)
