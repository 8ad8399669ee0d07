"""How often the check of stored values errs, and what it costs.

    python benchmarks/verification.py [--seeds 300] [WORD]

Each case writes a journal and resumes it, with the same objective or with a changed one. The seed also
draws the problem, its budget, its batch and its preset.
"""

import argparse
import math
import os
import tempfile
from pathlib import Path

import numpy as np

import vsbbo

NOISES = {  # Each has a scale of about 1.
    "normal": lambda rng, f: rng.normal(),
    "relative": lambda rng, f: 0.1 * (1 + f) * rng.normal(),
    "Cauchy": lambda rng, f: rng.standard_cauchy(),
    "log-normal": lambda rng, f: rng.lognormal() / 2,
    "coin": lambda rng, f: 2.0 * rng.integers(2),
    "Poisson": lambda rng, f: float(rng.poisson()),
    "rounded normal": lambda rng, f: round(f + rng.normal()) - f,
    "error rate": lambda rng, f: rng.binomial(10, 0.05 + 0.9 * f / (f + 100)) - f,
    "spikes in 5%": lambda rng, f: 4.5 * (rng.random() < 0.05),
    "spikes in 20%": lambda rng, f: 2.5 * (rng.random() < 0.2),
    "spikes either way": lambda rng, f: 3.0 * rng.choice([-1, 0, 1], p=[0.05, 0.9, 0.05]),
}


class Problem:
    """A convex quadratic with the minimum 0, in a box."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        n = rng.integers(2, 7)
        self.matrix, self.centre, self.side = (
            rng.normal(size=(2 * n, n)),
            rng.uniform(-2, 2, n),
            rng.normal(size=n),
        )
        self.terms = {"x0": rng.uniform(-4, 4, n), "bounds": (-5, 5), "seed": seed}
        self.terms["max_evals"] = int(rng.choice([15, 40, 120, 400]))
        self.terms |= [{}, {}, {"batch": 4}, {"preset": "paper"}][rng.integers(4)]

    def f(self, x, moved=0.0):
        return float(np.sum((self.matrix @ (x - self.centre - moved)) ** 2))

    def expanded(self, x):
        """The same sum in another order, with terms that cancel."""
        gram = self.matrix.T @ self.matrix
        return float(x @ gram @ x - 2 * self.centre @ gram @ x + self.centre @ gram @ self.centre)

    def noisy(self, noise, shift=0.0, factor=1.0):
        return lambda x: (f := factor * self.f(x)) + NOISES[noise](self.rng, f) + shift

    def flaky(self, rate):
        return lambda x: math.nan if self.rng.random() < rate else self.f(x)

    def walled(self, x):
        """It fails on the minimum's side of a wall, which stands a third of the way to the start."""
        way = self.terms["x0"] - self.centre
        return self.f(x) if (x - self.centre) @ way > way @ way / 3 else math.nan

    def near_start(self, x):
        return self.f(x) - 3 * (np.linalg.norm(x - self.terms["x0"]) < np.linalg.norm(x - self.centre) / 2)


# By name, the objective that writes the journal and the one that resumes it.
UNCHANGED = {
    "exact": lambda p: (p.f, p.f),
    "sum in another order": lambda p: (p.f, p.expanded),
    **{f"fails in {rate:.0%}": lambda p, rate=rate: (p.flaky(rate),) * 2 for rate in (0.05, 0.3)},
    **{noise: lambda p, noise=noise: (p.noisy(noise),) * 2 for noise in NOISES},
}
CHANGED = {
    "other data": lambda p: (p.f, lambda x: p.f(x, 0.5)),
    "doubled": lambda p: (p.f, lambda x: 2 * p.f(x)),
    "times 1 + 1e-9": lambda p: (p.f, lambda x: (1 + 1e-9) * p.f(x)),
    "plus 1e-8": lambda p: (p.f, lambda x: p.f(x) + 1e-8),
    "in a half-space": lambda p: (p.f, lambda x: p.f(x) + max(0.0, (x - p.centre) @ p.side)),
    "near the start": lambda p: (p.f, p.near_start),
    "now fails": lambda p: (p.f, p.walled),
    "now works": lambda p: (p.walled, p.f),
    **{
        f"{noise}, shifted by {shift}": lambda p, noise=noise, shift=shift: (
            p.noisy(noise),
            p.noisy(noise, shift),
        )
        for noise, shift in [
            ("normal", 3),
            ("normal", 5),
            ("Poisson", 5),
            ("Cauchy", 10),
            ("spikes in 5%", 3),
        ]
    },
    "normal, doubled": lambda p: (p.noisy("normal"), p.noisy("normal", factor=2.0)),
}


def resume(case, seed, folder):
    """Whether it is refused, and the evaluations of the check."""
    problem, journal, calls = Problem(seed), Path(folder, "run.jsonl"), []
    before, after = case(problem)
    journal.unlink(missing_ok=True)
    vsbbo.minimize(before, journal=journal, **problem.terms)
    try:
        vsbbo.minimize(
            lambda x: calls.append(x) or after(x), journal=journal, **problem.terms | {"max_evals": 1}
        )
    except vsbbo.InputError:
        return True, len(calls), problem.terms["max_evals"]
    return False, len(calls), problem.terms["max_evals"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="Only the cases whose names hold it.")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    arguments = parser.parse_args()
    os.fsync = lambda descriptor: None  # These journals need not survive a power cut.
    for title, cases in (("Unchanged", UNCHANGED), ("Changed", CHANGED)):
        print(f"\n| {title} | Refused | Of 120 or more stored | Checks, mean | Most |\n|---|--:|--:|--:|--:|")
        for name in (name for name in cases if arguments.word in name):
            with tempfile.TemporaryDirectory() as folder:
                seeds = range(arguments.first, arguments.first + arguments.seeds)
                refused, checks, stored = np.transpose([resume(cases[name], seed, folder) for seed in seeds])
            rates = f"{refused.mean():.1%} | {refused[stored >= 120].mean():.1%}"
            print(f"| {name} | {rates} | {checks.mean():.1f} | {checks.max()} |", flush=True)


if __name__ == "__main__":
    main()
