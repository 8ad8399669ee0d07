"""How sure a difference of scores is."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

CONFIDENCE = 0.95
# Folds share most of their training families, so they are lucky together. Checked by simulation.
FOLD_WIDENING = 1.2


class Gain(NamedTuple):
    """A mean difference of scores, with its confidence interval."""

    mean: float
    low: float
    high: float


def standard_error(differences: np.ndarray) -> np.ndarray:
    """Of the mean along the last axis."""
    count = differences.shape[-1]
    return differences.std(axis=-1) / math.sqrt(max(count - 1, 1))


def is_negligible(losses: np.ndarray) -> bool:
    """Whether no mean along the last axis is above its standard error. One loss alone is just at that."""
    return bool((losses.mean(axis=-1) <= standard_error(losses) * (1 + 1e-9)).all())


def upper_bound(differences: np.ndarray, population: int, risk: float) -> np.ndarray:
    """A paired t-test's bound on the mean of all `population` differences, from the first few of them."""
    count = differences.shape[-1]
    error = standard_error(differences) * math.sqrt(1 - count / population)
    return differences.mean(axis=-1) + stdtrit(max(count - 1, 1), 1 - risk) * error


def paired_gain(
    differences: ArrayLike, families: Sequence[Any], widest: float = math.inf, widening: float = 1.0
) -> Gain:
    """The mean of one difference for each run, with an interval from resampling whole families.

    Sizes and siblings of a problem gain or lose together, so only families count as independent. The
    resampling is the jackknife with Student's t: a percentile bootstrap is too narrow for a few families.
    """
    differences = np.asarray(differences, dtype=float)
    mean = float(differences.mean())
    _, family_of, sizes = np.unique(families, return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return Gain(mean, -widest, widest)
    totals = np.bincount(family_of, weights=differences)
    without_one = (totals.sum() - totals) / (sizes.sum() - sizes)
    error = np.sqrt((len(sizes) - 1) * without_one.var())
    # Kish's effective count: a few large families carry less evidence than their number suggests.
    effective = sizes.sum() ** 2 / (sizes**2).sum()
    margin = float(widening * error * stdtrit(max(effective - 1, 1), (1 + CONFIDENCE) / 2))
    return Gain(mean, max(mean - margin, -widest), min(mean + margin, widest))
