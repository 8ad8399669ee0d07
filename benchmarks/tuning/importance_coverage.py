"""How often the interval of a parameter's importance holds the truth. Whole studies run on a made-up solver.

Four of its ten parameters have a known effect on the logarithm of the cost. The other six are idle.
"""

import argparse
import json
import math
import tempfile
import zlib
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from in_process import InProcess

from vsbbo.benchmark import Problem
from vsbbo_tuning import study
from vsbbo_tuning.execution.runs import Measure, Measurement

EFFECTS = {  # in points, on ranges from 0 to 1
    "slope": lambda x: 70 * x,
    "peak": lambda x: -150 * (x - 0.3) ** 2,
    "cliff": lambda x: -30 / (1 + np.exp(-15 * (x - 0.7))),
    "weak": lambda x: 15 * x,
}
IDLE = [f"idle_{k}" for k in range(6)]
TRUTH = {name: effect(np.linspace(0, 1, 1001)).std() for name, effect in EFFECTS.items()}
RUN_NOISE = 30  # points
SAMPLERS = {
    "`additive`, 400 trials": {"trials": 400},
    "`tpe`, 100 trials": {"sampler": "tpe", "trials": 100},
    "`random` without racing, 100 trials": {"sampler": "random", "racing": False, "trials": 100},
}


def solve(fun, x0, **options): ...


def measure(self, run):
    """In place of `Measure.__call__`."""
    options = run.solver.options
    luck = np.random.default_rng([*run.block[:2], zlib.crc32(json.dumps(options).encode())]).normal()
    score = sum(effect(options[name]) for name, effect in EFFECTS.items()) + RUN_NOISE * luck
    cost = math.ceil(1000 * (1 + run.block.case) * math.exp(-score / 100))
    is_capped = cost > run.cap
    return Measurement(run.cap + 1 if is_capped else cost, int(min(cost, run.cap)), 0.0, is_capped)


def effects_in_study(keys):
    config = {
        "solver": solve,
        "space": {name: {"low": 0, "high": 1, "start": 0.5} for name in [*EFFECTS, *IDLE]},
        "problems": [Problem(f"p{k}", sum, [1.0], 0.0) for k in range(12)],
        "max_evals": 10**5,
        "held_out": "seeds",
        "seeds": 3,
        "verify": False,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(Measure, "__call__", measure),
        patch.object(study, "connect", lambda *_: nullcontext(InProcess())),
    ):
        study.tune(config | keys, folder)
        return json.loads(Path(folder, "details.json").read_bytes())["effects"]


def row(keys, seeds):
    studies = [effects_in_study(keys | {"seed": seed}) for seed in seeds]
    every = [each for effects in studies for each in effects]
    acting = [
        each["low"] <= TRUTH[name] <= each["high"] for each in every if (name := each["parameter"]) in TRUTH
    ]
    idle = [each["low"] == 0 for each in every if each["parameter"] in IDLE]
    on_top = [any(each["parameter"] in IDLE for each in effects[:3]) for effects in studies]
    return " | ".join(f"{np.mean(each):.0%}" for each in (acting, idle, on_top))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=20, help="for each sampler")
    count = parser.parse_args().studies
    print("| Sampler | Acting parameters | Idle parameters | An idle one among the first three |")
    print("|---|--:|--:|--:|")
    for title, keys in SAMPLERS.items():
        print(f"| {title} | {row(keys, range(count))} |", flush=True)
