"""How far claims and values can be trusted under noise, and with failures that come by chance.

python benchmarks/trust/noise.py [--design] [targets] [successes] [values] [failures]

Without --design it takes other functions and seeds than those that the solver was designed on.
"""

import argparse
import itertools
import math
from functools import partial

import numpy as np

import vsbbo

N = 3
# Each has the mean 0 and the standard deviation 1.
NOISES = {
    "normal": lambda mean, rng: mean + rng.normal(),
    "heavy-tailed": lambda mean, rng: mean + rng.standard_t(4) / math.sqrt(2),
    "skewed": lambda mean, rng: mean + rng.exponential() - 1,
    "two values": lambda mean, rng: mean + rng.choice([-1, 1]),
    "rare dips": lambda mean, rng: mean + (0.1 - (rng.random() < 0.1)) / 0.3,
    "counts": lambda mean, rng: rng.poisson(min(mean, 1e6)),  # whose minimum has the mean 1
}
BOX = [(-10, 10)] * N
WAYS = {
    "serial": {},
    "on a bound": {"bounds": [(2, 10), *BOX[1:]]},
    "rounds": {"batch": 8},
    "rounds on a bound": {"batch": 4, "bounds": [(2, 10), *BOX[1:]]},
    "mixed": {"bounds": BOX, "integrality": [True, False, False]},
    "integers": {"bounds": BOX, "integrality": True},
    "mixed rounds": {"bounds": BOX, "integrality": [True, True, False], "batch": 6},
}
# Of the offset from the minimiser, whose first variable is 2. Each has the minimum 0 there.
DESIGN = [lambda d: d @ d, lambda d: d[0] ** 2 + 3 * (d[1] - d[2]) ** 2 + 0.5 * d[2] ** 2]
HELD_OUT = [lambda d: np.sum(np.hypot(1, 2 * d) - 1) + d.sum() ** 2, lambda d: [0.3, 1, 4] @ d**2 + d[1] ** 4]


class Suite:
    def __init__(self, is_design, runs):
        self.shapes, self.runs = (DESIGN if is_design else HELD_OUT), runs
        self.first_seed = 0 if is_design else 1000

    def results(self, way, draw, **terms):
        """Each with the true mean at its answer. The least mean is 1."""
        for seed in range(self.first_seed, self.first_seed + self.runs):
            rng, shape = np.random.default_rng([seed, 7]), self.shapes[seed % len(self.shapes)]
            centre = np.array([2, *rng.integers(-2, 3, N - 1)])
            slope = "bound" in way  # which presses against the bound

            def mean(x, shape=shape, centre=centre, slope=slope):
                return 1 + shape(x - centre) + slope * (x[0] - 2)

            start = centre + rng.integers(2, 5, N)
            fun = lambda x, mean=mean, rng=rng: draw(mean(x), rng)  # noqa: E731
            result = vsbbo.minimize(fun, start, seed=seed, **WAYS[way], **terms)
            yield result, mean(result.x)

    def targets(self):
        def claims(way, noise, target):
            found = self.results(way, NOISES[noise], target=target, max_evals=1000)
            return share(result.status == vsbbo.Ending.TARGET and mean > target for result, mean in found)

        for target in (0.5, 0.9, 2):
            table(f"False claims of the target {target}", NOISES, partial(claims, target=target))

    def successes(self):
        found = {key: [*self.results(key[0], NOISES[key[1]])] for key in itertools.product(WAYS, NOISES)}
        table("Successes", NOISES, lambda *key: share(result.success for result, _ in found[key]))
        table(
            "False successes: 1 σ above the minimum",
            NOISES,
            lambda *key: share(r.success and mean > 2 for r, mean in found[key]),
        )
        table("The noise was not seen", NOISES, lambda *key: share(r.noise == 0 for r, _ in found[key]))
        table("Median evaluations", NOISES, lambda *key: f"{np.median([r.nfev for r, _ in found[key]]):.0f}")

    def values(self):
        ends = {f"{budget} evaluations": {"max_evals": budget} for budget in (5, 10, 30, 100, 1000)}
        ends |= {"converged": {}, "target 3": {"target": 3}}

        def bias(way, end):
            errors = [
                (result.fun - mean) / (math.sqrt(mean) if noise == "counts" else 1)
                for noise, draw in NOISES.items()
                for result, mean in self.results(way, draw, **ends[end])
            ]
            return f"{np.mean(errors):+.2f}"

        table("Mean of fun minus the true mean, in σ", ends, bias)

    def failures(self):
        chances = {f"{chance:.0%} fail": chance for chance in (0.02, 0.1, 0.3)}
        found = {
            (way, name): [*self.results(way, lambda f, rng, p=chance: math.nan if rng.random() < p else f)]
            for way in WAYS
            for name, chance in chances.items()
        }
        table("Successes", chances, lambda *key: share(result.success for result, _ in found[key]))
        table(
            "False successes", chances, lambda *key: share(r.success and f > 1 + 1e-6 for r, f in found[key])
        )
        table("A region is blamed", chances, lambda *key: share("region" in r.message for r, _ in found[key]))
        table("Median evaluations", chances, lambda *key: f"{np.median([r.nfev for r, _ in found[key]]):.0f}")


def share(flags):
    return f"{np.mean([*flags]):.1%}"


def table(title, columns, cell):
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for way in WAYS:
        print(f"| {way} | {' | '.join(cell(way, column) for column in columns)} |", flush=True)


if __name__ == "__main__":
    parts = ["targets", "successes", "values", "failures"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--design", action="store_true")
    parser.add_argument("--runs", type=int, default=100, help="for each cell")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        getattr(Suite(arguments.design, arguments.runs), part)()
