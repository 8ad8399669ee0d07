"""The problems on which multistart is compared with its peers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from runpy import run_path

import cocoex

LANDSCAPES = run_path(str(Path(__file__).parents[2] / "configs" / "landscapes.py"))
PUBLISHED = {
    "Himmelblau": ("himmelblau", [(-5, 5)] * 2, 0.0),
    "Branin": ("branin", [(-5, 10), (0, 15)], 0.39788736),
    "Shubert": ("shubert", [(-10, 10)] * 2, -186.7309088),
    "LJ7": ("lennard_jones", [(-1.5, 1.5)] * 21, -16.505384),
    "LJ13": ("lennard_jones", [(-1.5, 1.5)] * 39, -44.326801),
}
PUBLISHED_SEEDS = range(10)
PUBLISHED_PRECISION = 1e-3

BBOB_DIMENSIONS = (2, 5, 10, 20)
BBOB_INSTANCES = (1, 2, 3, 4, 5)
BBOB_NUMBERS = range(1, 25)
BBOB_PRECISION = 1e-8
BBOB_GROUPS = {
    "separable": range(1, 6),
    "moderate conditioning": range(6, 10),
    "high conditioning": range(10, 15),
    "multimodal with structure": range(15, 20),
    "multimodal with weak structure": range(20, 25),
}


@dataclass(frozen=True)
class Case:
    """One run. It ends at `max_evals`, or once a value is within `precision` of `minimum`."""

    problem: str
    seed: int
    function: Callable
    bounds: list
    minimum: float
    precision: float
    max_evals: int


def published_cases(seeds=PUBLISHED_SEEDS):
    for name, (function, bounds, minimum) in PUBLISHED.items():
        for seed in seeds:
            budget = 2000 * len(bounds)
            yield Case(name, seed, LANDSCAPES[function], bounds, minimum, PUBLISHED_PRECISION, budget)


def bbob_cases(instances=BBOB_INSTANCES, dimensions=BBOB_DIMENSIONS, numbers=BBOB_NUMBERS):
    for n in dimensions:
        for number in numbers:
            for instance in instances:
                function = cocoex.BareProblem("bbob", number, n, instance)
                minimum = function.best_value()
                seed = 100 * number + instance
                yield Case(f"f{number}", seed, function, [(-5, 5)] * n, minimum, BBOB_PRECISION, 1000 * n)


def outcome_row(case, best, evals):
    return {
        "problem": case.problem,
        "n": len(case.bounds),
        "seed": case.seed,
        "evals": evals,
        "gap": float(f"{best - case.minimum:.6g}"),
    }
