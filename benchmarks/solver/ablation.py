"""What each part of `default` earns, on the train and validation families. Prints a table for the docs.

A cell is the share solved, and the evaluations relative to the whole solver's: their geometric mean over the
runs that both solve. For BBOB it is the share of COCO's 51 targets reached.
"""

import sys
from pathlib import Path

import cocoex
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from figures import report_ablation
from suites import BBOB_TARGETS, cheap_instances, share_reached

import vsbbo
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.features.variant import NO_FEATURES, Variant
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.protocol import Budget, Protocol
from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.solver import EXTENSIONS, load_preset
from vsbbo.solver.parameter_kinds import Flag

# (least n, greatest n, evaluations per variable, seeds, features)
COLUMNS = {
    "n ≤ 20": (1, 20, 1000, 3, NO_FEATURES),
    "21–100": (21, 100, 1000, 1, NO_FEATURES),
    "101–1000": (101, 1000, 50, 1, NO_FEATURES),
    "noisy": (1, 50, 1000, 1, Variant("noisy", noise=1e-5)),
    "rescaled": (1, 50, 1000, 1, Variant("rescaled", scale_variables=1e3, scale_values=1e-5)),
}
BBOB_INSTANCES = (21, 22)


def costs(options, min_n, max_n, per_n, seeds, variant):
    problems = map(ProblemSpec.of_instance, cheap_instances(min_n, max_n, ("train", "validation")))
    solver, protocol = Vsbbo("ablated", options), Protocol(Budget(per_n=per_n))
    runs = (
        execute(problem, solver, seed, protocol, variant) for problem in problems for seed in range(seeds)
    )
    return np.array([run.cost()[0] if run.solved else np.inf for run in runs])


def bbob_share(options):
    gaps = []
    for n in (2, 5, 10, 20):
        for number in range(1, 25):
            for instance in BBOB_INSTANCES:
                function = cocoex.BareProblem("bbob", number, n, instance)
                start = np.random.default_rng([number, instance]).uniform(-4, 4, n)
                least = function.best_value()
                limits = {"max_evals": 1000 * n, "target": least + BBOB_TARGETS[-1], "bounds": [(-5, 5)] * n}
                result = vsbbo.minimize(function, start, seed=instance, preset=options, **limits)
                gaps.append(result.fun - least)
    return share_reached(gaps)


def cell(own, whole):
    both = np.isfinite(own) & np.isfinite(whole)
    return f"{np.isfinite(own).mean():.0%}, {np.exp(np.log(own[both] / whole[both]).mean()):.2f}"


def rows():
    presets = {"nothing": load_preset("default")}
    for name, parameter in EXTENSIONS.items():
        if isinstance(parameter, Flag) and presets["nothing"][name]:
            presets[f"`{name}`"] = load_preset("default", {name: False})
    presets["all: `paper`"] = load_preset("paper")
    whole = None
    for label, options in presets.items():
        own = [costs(options, *column) for column in COLUMNS.values()]
        whole = whole or own
        yield label, [*map(cell, own, whole), f"{bbob_share(options):.0%}"]


if __name__ == "__main__":
    report_ablation(__file__, [*COLUMNS, "BBOB"], rows())
