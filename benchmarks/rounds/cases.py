"""CUTEst problems with n ≤ 100 from moved starts, and the count of rounds that a solver needs for one."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from suites import cheap_instances

from vsbbo import cutest
from vsbbo.benchmark.execution import checked_start
from vsbbo.benchmark.features.variant import Variant
from vsbbo.benchmark.protocol import run_seed, target_value
from vsbbo.benchmark.solvers.libraries.units import units_of
from vsbbo.solver import GatedObjective, Limits, RunEnded

MOVED = Variant("moved", move_start=1.0)
TOLERANCE = 1e-4
SPLITS = {"design": ("train", "validation"), "published": ("test",)}


@dataclass(frozen=True)
class Case:
    name: str
    fun: Callable
    x0: np.ndarray
    target: float
    seed: int

    @property
    def n(self):
        return len(self.x0)

    @property
    def scales(self):
        return units_of(self.x0)

    def most_rounds(self, width):
        """Room for 1000n evaluations, and for a long descent however wide the rounds are."""
        return max(math.ceil(1000 * self.n / width), 300)


def cases(half, seeds):
    for each in cheap_instances(1, 100, SPLITS[half]):
        problem = cutest.load(each.name, each.n)
        for index in range(seeds):
            seed = run_seed(each.name, each.n, index)
            x0, f0 = checked_start(problem, problem.x0, MOVED, seed)
            target = target_value(f0, problem.fbest, TOLERANCE)
            yield Case(f"{each.name}:{each.n}:{index}", problem, x0, target, seed)


class Rounds:
    """Evaluates points that were chosen together, in as few rounds as the width allows.

    A repeated point takes no place in a round, so a round of repeats alone is free. Raises RunEnded at the
    target, and when the rounds are spent.
    """

    def __init__(self, case, width):
        self.case, self.width, self.count = case, width, 0
        limits = Limits(case.most_rounds(width) * width, target=case.target)
        self._gated = GatedObjective(case.fun, case.n, limits, paid_repeats=0)
        self.gate = self._gated.gate

    def __call__(self, points):
        before = self.gate.evals
        try:
            values = np.array([self._gated(x) for x in points])
        finally:
            self.count += math.ceil((self.gate.evals - before) / self.width)
        if self.count >= self.case.most_rounds(self.width):
            raise RunEnded
        return values

    @property
    def needed(self):
        is_solved = self.gate.best_f <= self.case.target and self.count <= self.case.most_rounds(self.width)
        return self.count if is_solved else math.inf


def rounds_needed(peer, case, width):
    evaluate = Rounds(case, width)
    with suppress(RunEnded), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        peer(evaluate, case, width, np.random.default_rng(case.seed))
    return evaluate.needed
