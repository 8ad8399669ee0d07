"""The share of the global minima that `multistart` lists, at an accuracy of 1e-4.

python benchmarks/multistart/niching.py               the CEC 2013 niching suite, two minutes for each seed
python benchmarks/multistart/niching.py --composites  other rugged landscapes
"""

import argparse
import sys
from pathlib import Path

import ioh
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from composites import composite, composite_arguments
from figures import OURS, Figures
from ours import search_here

MEASURED = Path(__file__).with_name("measured")
# The runs that the manual shows, by their options. Only these are stored.
PUBLISHED = {(): "niching", ("--composites", "--seeds", "0", "1", "2"): "composites"}
ACCURACY = 1e-4
BUDGETS = dict.fromkeys(range(1, 6), 50_000) | dict.fromkeys((6, 7, 10, 11, 12, 13), 200_000)
LARGE_BUDGET = 400_000
DIMENSIONS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)


def cec_search(number, seed, options=None):
    problem = ioh.problem.CEC2013.create(1100 + number, 1, DIMENSIONS[number - 1])
    bounds = np.transpose([problem.bounds.lb, problem.bounds.ub])
    budget = BUDGETS.get(number, LARGE_BUDGET)
    return problem, search_here(
        lambda x: -problem(x.tolist()), bounds, max_evals=budget, seed=seed, options=options
    )


def peak_ratio(problem, result):
    """By the suite's rule: a minimum counts unless a better one that counts lies within its radius."""
    counted = []
    for minimum in result.minima:
        is_global = abs(minimum.fun + problem.optimum.y) <= ACCURACY
        if is_global and all(np.linalg.norm(minimum.x - x) > problem.rho for x in counted):
            counted.append(minimum.x)
    return min(len(counted) / problem.n_optima, 1.0)


def composite_ratio(n, seed):
    centres, *_ = args = composite_arguments(n, 8, seed)
    result = search_here(composite, [(-5, 5)] * n, args, max_evals=LARGE_BUDGET, seed=seed)
    found = np.array([minimum.x for minimum in result.minima if minimum.fun <= ACCURACY]).reshape(-1, n)
    return np.mean([(np.linalg.norm(found - centre, axis=1) < 0.1).any() for centre in centres])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--composites", action="store_true")
    chosen = parser.parse_args()
    if chosen.composites:
        rows = {f"n = {n}": lambda seed, n=n: composite_ratio(n, seed) for n in (2, 3, 5, 10, 20)}
    else:
        rows = {f"F{k}": lambda seed, k=k: peak_ratio(*cec_search(k, seed)) for k in range(1, 21)}
    shares = {}
    for name, ratio in rows.items():
        shares[name] = np.mean([ratio(seed) for seed in chosen.seeds])
        print(f"{name}: {shares[name]:.3f}", flush=True)
    shares["Mean"] = np.mean([*shares.values()])
    print(f"Mean: {shares['Mean']:.3f}")
    if stem := PUBLISHED.get(tuple(sys.argv[1:])):
        command = " ".join(["python benchmarks/multistart/niching.py", *sys.argv[1:]])
        figures = Figures.new(MEASURED / f"{stem}.json", "multistart", [OURS], [command], ["share listed"])
        figures.cases = {name: [[round(share, 3)]] for name, share in shares.items()}
        figures.save()


if __name__ == "__main__":
    main()
