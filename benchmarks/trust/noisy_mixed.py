"""Noisy problems with mixed variables and few evaluations: our true gap over that of Optuna's TPE.

    python benchmarks/trust/noisy_mixed.py             the held-out families
    python benchmarks/trust/noisy_mixed.py --design    those that the search was designed on

TPE's runs are stored, and made where they are missing. It answers with its best trial, as Optuna does.
"""

import argparse
import math
import sys
from itertools import islice
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from figures import Figures
from peers.mixed import tpe_studies

import vsbbo

STORED = Path(__file__).with_name("measured") / "tpe.json"
RENEWAL = [f"python benchmarks/trust/noisy_mixed.py {option}" for option in ("--again", "--design")]
BUDGETS, INSTANCES = (40, 100), range(8)
NOISES = (0.003, 0.02, 0.1)  # as shares of the median value at random points
FLOOR = 1e-3  # of the noise. A smaller gap counts as this, so that exact hits do not decide a mean.

REAL, WIDE, FEW = [-3, 3], {"low": 2, "high": 50, "integer": True}, {"low": 1, "high": 8, "integer": True}
RATE = {"low": 1e-5, "high": 1.0, "log": True}
COUNT = {"low": 8, "high": 1024, "integer": True, "log": True}
KIND, SWITCH = {"choices": list("pqrs")}, {"choices": [False, True]}


# Each family takes the offsets from the minimiser, as shares of the ranges, and the costs of the choices.
def bowl(u, costs, rng):
    return rng.uniform(0.3, 3, len(u)) @ u**2 + 0.3 * costs


def valley(u, costs, rng):
    axes = np.linalg.qr(rng.normal(size=(len(u), len(u))))[0]
    return np.geomspace(0.3, 6, len(u)) @ (axes @ u) ** 2 + 0.3 * costs


def saturating(u, costs, rng):
    return 1 - math.exp(-rng.uniform(1, 6, len(u)) @ u**2 - 0.4 * costs)


def cone(u, costs, rng):
    return rng.uniform(0.3, 2, len(u)) @ abs(u) + 0.5 * costs


def rippled(u, costs, rng):
    return bowl(u, costs, rng) + 0.03 * np.sum(1 - np.cos(25 * u))


def lopsided(u, costs, rng):
    z = rng.choice([-4, 4], len(u)) * u
    return np.sum(np.exp(z) - z - 1) * (1 + costs) + costs


def switching(u, costs, rng):
    """Each choice has its own best values of the other variables."""
    return np.sum((u - costs * rng.uniform(-0.3, 0.3, len(u))) ** 2) + 0.15 * costs


def few_matter(u, costs, rng):
    return math.log1p(30 * rng.permutation(np.geomspace(1, 0.003, len(u))) @ u**2) + 0.2 * costs


def curved(u, costs, rng):
    return np.sum(4 * (u[1:] - 1.5 * u[:-1] ** 2) ** 2 + u[:-1] ** 2) + 0.3 * costs


def funnel(u, costs, rng):
    return math.sqrt(rng.uniform(0.5, 2, len(u)) @ u**2 + 0.1 * costs)


DESIGN = {
    "bowl": (bowl, [REAL, REAL, WIDE, KIND, SWITCH]),
    "valley": (valley, [REAL, REAL, WIDE, FEW]),
    "saturating": (saturating, [RATE, REAL, COUNT, FEW, KIND]),
    "cone": (cone, [REAL, WIDE, WIDE, KIND]),
    "rippled": (rippled, [REAL, REAL, FEW, SWITCH]),
    "integers": (valley, [WIDE, WIDE, FEW, KIND]),
    "large": (bowl, [REAL] * 5 + [WIDE, FEW, COUNT, KIND, SWITCH]),
}
HELD_OUT = {
    "lopsided": (lopsided, [REAL, RATE, WIDE, KIND]),
    "switching": (switching, [REAL, REAL, FEW, KIND]),
    "few matter": (few_matter, [RATE, RATE, REAL, COUNT, FEW, FEW, KIND, SWITCH]),
    "curved": (curved, [REAL, WIDE, REAL, SWITCH]),
    "funnel": (funnel, [RATE, REAL, REAL, WIDE, KIND, KIND]),
    "counts": (lopsided, [COUNT, WIDE, FEW, SWITCH]),
    "pair": (saturating, [RATE, FEW]),
}


def place(declared, value):
    low, high = declared if isinstance(declared, list) else (declared["low"], declared["high"])
    scale = math.log if "log" in declared else float
    return (scale(value) - scale(low)) / (scale(high) - scale(low))


def drawn(declared, rng):
    if isinstance(declared, list):
        return rng.uniform(*declared)
    if "choices" in declared:
        return declared["choices"][rng.integers(len(declared["choices"]))]
    ends = declared["low"], declared["high"]
    value = math.exp(rng.uniform(*np.log(ends))) if "log" in declared else rng.uniform(*ends)
    return round(value) if "integer" in declared else value


def problem(family, declarations, instance):
    """The variables, the mean, whose minimum is 0 at a random point, and its median at random points."""
    rng, variables = np.random.default_rng(instance), {f"v{i}": each for i, each in enumerate(declarations)}
    best = {name: drawn(each, rng) for name, each in variables.items()}
    costs = {
        name: {choice: (choice != best[name]) * rng.uniform(0.3, 1) for choice in each["choices"]}
        for name, each in variables.items()
        if "choices" in each
    }

    def mean(p):
        ranges = [(name, each) for name, each in variables.items() if name not in costs]
        u = np.array([place(each, p[name]) - place(each, best[name]) for name, each in ranges])
        return float(family(u, sum(costs[name][p[name]] for name in costs), np.random.default_rng(instance)))

    points = [{name: drawn(each, rng) for name, each in variables.items()} for _ in range(51)]
    return variables, mean, np.median([*map(mean, points)])


def tpe_answers(fun, variables, seed):
    trials = enumerate(islice(tpe_studies(fun, variables, seed), max(BUDGETS)), 1)
    return [study.best_params for count, study in trials if count in BUDGETS]


def our_answers(fun, variables, seed, **terms):
    return [
        vsbbo.minimize(fun, variables=variables, max_evals=budget, seed=seed, **terms).params
        for budget in BUDGETS
    ]


def gaps(solver, family, declarations, share, **terms):
    """In standard deviations of the noise; a row for each instance, and a column for each budget."""
    rows = []
    for instance in INSTANCES:
        variables, mean, typical = problem(family, declarations, instance)
        noise, rng = share * typical, np.random.default_rng([instance, 1])
        answers = solver(lambda p: mean(p) + noise * rng.normal(), variables, instance, **terms)  # noqa: B023
        rows.append([float(f"{mean(answer) / noise:.4g}") for answer in answers])
    return rows


def ratios(families, **terms):
    """Of the median gaps; by family, noise and budget."""
    columns = [f"gap after {budget}" for budget in BUDGETS]
    stored, found = Figures.open(STORED, "TPE", ["optuna"], RENEWAL, columns), []
    for name, (family, declarations) in families.items():
        for share in NOISES:
            theirs = stored.rows(f"{name}, noise {share}", gaps, tpe_answers, family, declarations, share)
            ours = gaps(our_answers, family, declarations, share, **terms)
            found.append(np.maximum(np.median(ours, 0), FLOOR) / np.maximum(np.median(theirs, 0), FLOOR))
    return np.reshape(found, (len(families), len(NOISES), len(BUDGETS)))


def print_table(families, found):
    titles = [f"{budget} evaluations, noise {share:.1%}" for budget in BUDGETS for share in NOISES]
    print(f"| Family | {' | '.join(titles)} |\n|---|{'--:|' * len(titles)}")
    means = np.exp(np.log(found).mean(0))
    for name, cells in zip([*families, "Geometric mean"], [*found, means], strict=True):
        print(f"| {name} | {' | '.join(f'{cell:.2f}' for cell in cells.T.flat)} |")
    for budget, ratio in zip(BUDGETS, np.exp(np.log(means).mean(0)), strict=True):
        print(f"All with {budget} evaluations: {ratio:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--design", action="store_true")
    parser.add_argument("--again", action="store_true", help="drop TPE's stored runs")
    chosen = parser.parse_args()
    if chosen.again:
        STORED.unlink(missing_ok=True)
    families = DESIGN if chosen.design else HELD_OUT
    print_table(families, ratios(families))
