"""How often a study of a function claims a gain where there is none, with `value` and with `time`.

Each instance answers to the parameters in a way of its own, and over all instances that averages to nothing.
The times are real CPU times. They drift, and the first run on an instance after a change of instance is slow.
"""

import argparse
import gc
import math
import time
import warnings
from functools import partial

import numpy as np
from in_process import tune_here

SPACE = {name: {"low": -1, "high": 1, "start": 0} for name in "abc"}
INSTANCES = 24
RUN_SECONDS = 3e-4
_cached = [None]


def log_cost(effect, instance, seed, a, b, c):
    own = np.random.default_rng(instance).normal(0, 0.2, 3)
    noise = np.random.default_rng([seed, abs(hash((a, b, c)))]).standard_t(3)
    return own @ (a, b, c) - effect * a + 0.1 * noise


def value(effect, instance, seed, **options):
    """Of any size, negative on a third of the instances, and with crashes by chance."""
    if hash((seed, *options.values())) % 50 == 0:
        raise RuntimeError("by chance")
    sign = -1 if instance % 3 == 0 else 1
    return sign * 10.0 ** (instance % 7) * math.exp(sign * log_cost(effect, instance, seed, **options))


def spin(effect, instance, seed, **options):
    drift, is_cold, _cached[0] = 0.3 * math.sin(20 * time.monotonic()), _cached[0] != instance, instance
    end = time.process_time() + RUN_SECONDS * math.exp(
        min(log_cost(effect, instance, seed, **options), 3) + drift + 0.3 * is_cold
    )
    while time.process_time() < end:
        pass


def summaries(score, effect, studies):
    for study in range(studies):
        gc.collect()  # or the last study's objects are finalised within a timed run
        function = partial({"value": value, "time": spin}[score], effect)
        instances = list(range(study * INSTANCES, (study + 1) * INSTANCES))
        config = {"function": function, "instances": instances, "space": SPACE, "score": score}
        yield tune_here(config | {"seed": study, "trials": 30, "seeds": 1}, with_report=False).summary


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200, help="for each score")
    studies = parser.parse_args().studies
    warnings.simplefilter("ignore")
    print("| Score | No effect: a new winner | No effect: a claim | An effect: a claim |\n|---|--:|--:|--:|")
    for score in ("value", "time"):
        null = [(bool(each["changes"]), each["significant"]) for each in summaries(score, 0.0, studies)]
        real = [each["significant"] for each in summaries(score, 0.5, studies // 5)]
        print(
            "| `{}` | {:.0%} | {:.1%} | {:.0%} |".format(score, *np.mean(null, axis=0), np.mean(real)),
            flush=True,
        )
