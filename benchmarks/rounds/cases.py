"""CUTEst problems with n ≤ 100 from moved starts, and the count of rounds that a solver needs for one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vsbbo import cutest
from vsbbo.benchmark.execution import checked_start
from vsbbo.benchmark.features.variant import Variant
from vsbbo.benchmark.protocol import run_seed, target_value

MOVED = Variant("moved", move_start=1.0)
TOLERANCE = 1e-4
MOST_OPERATIONS_PER_VARIABLE = 2000  # leaves out a few fits to thousands of points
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
        return np.maximum(1.0, np.abs(self.x0))

    def most_rounds(self, width):
        """Room for 1000n evaluations, and for a long descent however wide the rounds are."""
        return max(math.ceil(1000 * self.n / width), 300)


def cases(half, seeds):
    for each in cutest.instances(1, 100):
        if each.split in SPLITS[half] and each.cost <= MOST_OPERATIONS_PER_VARIABLE * each.n:
            problem = cutest.load(each.name, each.n)
            for index in range(seeds):
                seed = run_seed(each.name, each.n, index)
                x0, f0 = checked_start(problem, problem.x0, MOVED, seed)
                target = target_value(f0, problem.fbest, TOLERANCE)
                yield Case(f"{each.name}:{each.n}:{index}", problem, x0, target, seed)


class Ended(BaseException):
    pass


class Rounds:
    """Evaluates points that were chosen together, in as few rounds as the width allows."""

    def __init__(self, case, width):
        self.case, self.width = case, width
        self.count, self.needed = 0, math.inf
        self.best_x, self.best_f = case.x0, math.inf

    def __call__(self, points):
        values = np.array([self.case.fun(x) for x in points])
        values[~np.isfinite(values)] = np.inf
        if values.min() < self.best_f:
            self.best_x, self.best_f = np.array(points[values.argmin()]), values.min()
        if self.best_f <= self.case.target:
            self.count += np.argmax(values <= self.case.target) // self.width + 1
            self.needed = self.count if self.count <= self.case.most_rounds(self.width) else math.inf
            raise Ended
        self.count += math.ceil(len(points) / self.width)
        if self.count >= self.case.most_rounds(self.width):
            raise Ended
        return values
