"""False successes in valleys that run across integers, where every single step leads up.

python benchmarks/trust/valleys.py [--design]

Each valley falls steadily to a known point of the lattice, so that a success anywhere else is false.
"""

import argparse

import numpy as np

import vsbbo

RUNS = 50


def turned(rng, n, ratio):
    return np.geomspace(1, ratio, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]


def along(rng, n, longest):
    """Its first row measures along a direction of whole steps, and the others across it."""
    steps = rng.integers(1, longest + 1, n) * rng.choice([-1, 1], n)
    across = [steps[i + 1] * np.eye(n)[i] - steps[i] * np.eye(n)[i + 1] for i in range(n - 1)]
    return np.array([steps / (steps @ steps) / 10, *(10 * np.array(across))])


def with_free_ones(matrix, n):
    whole = np.eye(n)
    whole[: len(matrix), : len(matrix)] = matrix
    return whole


def squares(y):
    return y @ y


def kinks(y):
    return abs(y).sum()


# The matrix, and what the function makes of its product with the offset.
DESIGN = {
    "diagonal": (lambda rng: along(rng, 2, 1), squares),
    "slanted": (lambda rng: along(rng, 2, 5), squares),
    "kinked": (lambda rng: along(rng, 2, 3), kinks),
    "chain of 4": (lambda rng: along(rng, 4, 2), squares),
    "turned, n = 5": (lambda rng: turned(rng, 5, 30), squares),
    "kinked chain of 3": (lambda rng: along(rng, 3, 1), kinks),
    "a pair among 10": (lambda rng: with_free_ones(along(rng, 2, 2), 10), squares),
}
HELD_OUT = {
    "logarithm": (lambda rng: along(rng, 2, 4), lambda y: np.log1p(y @ y)),
    "cone of 3": (lambda rng: along(rng, 3, 2), np.linalg.norm),
    "maximum": (lambda rng: along(rng, 2, 4), lambda y: abs(y).max()),
    "quartic": (lambda rng: along(rng, 3, 2), lambda y: y @ y + (y @ y) ** 2),
    "turned, n = 3": (lambda rng: turned(rng, 3, 300), squares),
    "turned, n = 8": (lambda rng: turned(rng, 8, 20), squares),
    "chain of 6": (lambda rng: along(rng, 6, 1), squares),
    "a kinked pair among 30": (lambda rng: with_free_ones(along(rng, 2, 2), 30), kinks),
}


def results(family, reals=0, **terms):
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        matrix = family[0](rng)
        centre = rng.integers(200, 800, len(matrix))
        whole = np.arange(len(matrix)) >= reals
        fun = lambda x, matrix=matrix, centre=centre: family[1](matrix @ (x - centre))  # noqa: E731
        yield vsbbo.minimize(fun, bounds=[(1, 1000)] * len(matrix), integrality=whole, seed=seed, **terms)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--design", action="store_true")
    ways = {"serial": {}, "rounds of 8": {"batch": 8}, "1,000 evaluations": {"max_evals": 1000}}
    ways["one real variable"] = {"reals": 1}
    print(f"| False successes, solved, median evaluations | {' | '.join(ways)} |\n|---|{'--:|' * len(ways)}")
    for name, family in (DESIGN if parser.parse_args().design else HELD_OUT).items():
        cells = []
        for terms in ways.values():
            wrong, solved, evals = np.transpose(
                [(r.success and r.fun > 1e-6, r.fun <= 1e-6, r.nfev) for r in results(family, **terms)]
            )
            cells.append(f"{wrong.mean():.0%}, {solved.mean():.0%}, {np.median(evals):.0f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
