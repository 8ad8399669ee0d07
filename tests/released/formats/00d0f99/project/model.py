"""The user's code behind the samples beside this folder. They rest on its values and its text."""

import numpy as np

from vsbbo.benchmark import Problem


def valley(x, steepness=100.0):
    left, right = x.tolist()
    return steepness * (right - left * left) * (right - left * left) + (1 - left) * (1 - left)


def spring(p):
    if p["rate"] > 50:
        return float("nan")
    return (p["rate"] - 0.75) * (p["rate"] - 0.75) + abs(p["coils"] - 8) + (p["metal"] != "brass")


def grid(x):
    left, right = x.tolist()
    return (left - 7) * (left - 7) + (right + left - 9) * (right + left - 9)


def walk(fun, x0, seed, step=0.1):
    rng, x, f = np.random.default_rng(seed), x0, fun(x0)
    while True:
        trial = x + step * rng.uniform(-1, 1, len(x))
        if (value := fun(trial)) < f:
            x, f = trial, value


problems = [Problem(f"valley {k}", valley, [-1.0, k / 2], fbest=0.0, args=(1.0 + k,)) for k in range(3)]
