"""A problem with a known minimum. Half of each suite's families are for design, and half are published."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Case:
    family: str
    variant: str
    fun: Callable  # without noise
    x0: np.ndarray
    least: float
    bounds: np.ndarray | None = None  # a row for each variable
    additive: float = 0.0
    relative: float = 0.0
    is_fit: bool = False

    @property
    def name(self):
        return f"{self.family} n={self.n} {self.variant}".strip()

    @property
    def n(self):
        return len(self.x0)

    @property
    def first_gap(self):
        return self.fun(self.x0) - self.least

    def noise_at(self, value):
        return self.additive + self.relative * abs(value)


def generator(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def rotation(n, *names):
    q, r = np.linalg.qr(generator(n, *names).normal(size=(n, n)))
    return q * np.sign(np.diag(r))


def half_of(families, half):
    """Every other family, in the order of their listing."""
    return families[("design", "published").index(half) :: 2]
