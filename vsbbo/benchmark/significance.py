"""Which solvers differ by more than the luck of the problems.

Sizes and siblings of a problem gain or lose together, so a family is one observation. Each pair of solvers
gets Wilcoxon's signed-rank test, and Holm's method keeps the chance of any false claim within `RISK`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vsbbo.benchmark.scores import SEEDS, cost_ratios

RISK = 0.05
MEASURES = ("solved", "nf")


class Lead(NamedTuple):
    better: int
    worse: int
    measure: str
    p: float  # corrected for all comparisons


def leads(evals: np.ndarray, families: Sequence[str], tested: Sequence[int]) -> list[Lead]:
    """Among these solvers. The correction is for all pairs, since they may be the best few."""
    pairs = list(itertools.combinations(tested, 2))
    _, family_of, sizes = np.unique(families, return_inverse=True, return_counts=True)
    comparisons = len(MEASURES) * math.comb(evals.shape[1], 2)
    if not pairs or comparisons * _least_p(len(sizes)) > RISK:
        return []
    one, other = np.transpose(pairs)
    found = []
    for measure, points in zip(MEASURES, (np.isfinite(evals), 1 / cost_ratios(evals)), strict=True):
        totals = np.zeros((len(sizes), evals.shape[1]))
        np.add.at(totals, family_of, points.mean(axis=SEEDS))
        gaps = (totals[:, one] - totals[:, other]).round(12)
        # The table's mean says who is ahead, and the ranks must agree.
        signs = np.where(gaps.sum(axis=0) < 0, -1, 1)
        for pair, sign, p in zip(pairs, signs, _p_values(signs * gaps / sizes[:, None]), strict=True):
            better, worse = pair[::sign]
            found.append(Lead(better, worse, measure, float(p)))
    return _by_holm(found, comparisons)


def _p_values(gaps: np.ndarray) -> np.ndarray:
    """Two-sided, for each column. Where the ranks lean to the negative side, it is 1."""
    from scipy.stats import wilcoxon

    p, differ = np.ones(gaps.shape[1]), gaps.any(axis=0)
    if differ.any():
        test = wilcoxon(gaps[:, differ], alternative="greater", correction=True, method="asymptotic")
        p[differ] = 2 * test.pvalue
    return np.clip(p, _least_p(np.count_nonzero(gaps, axis=0)), 1)


def _least_p(families: int | np.ndarray) -> np.ndarray:
    """If all lean one way. With a few that tie, the normal approximation would claim less."""
    return 2 * 0.5 ** np.asarray(families)


def _by_holm(found: list[Lead], comparisons: int) -> list[Lead]:
    kept, corrected = [], 0.0
    for rank, lead in enumerate(sorted(found, key=lambda lead: lead.p)):
        if (corrected := max(corrected, (comparisons - rank) * lead.p)) > RISK:
            break
        kept.append(lead._replace(p=corrected))
    return kept
