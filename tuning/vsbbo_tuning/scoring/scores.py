"""The score of one run, in points. A candidate's score is the mean over its runs, and higher is better.

A cost is the number of evaluations to the target, and inf if the run failed. No score rises with the cost.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A run is paused at this multiple of the cost that it is measured against.
CAP_FACTOR = 20
# In the log ratio a failure costs this multiple of the budget.
FAILURE_PENALTY = 2


@dataclass(frozen=True)
class Scales:
    """What costs are measured against, with one entry for each run."""

    reference: np.ndarray  # the field's least cost; inf if the whole field failed
    budget: np.ndarray
    n: np.ndarray

    def __getitem__(self, runs: slice | list[int]) -> "Scales":
        return Scales(self.reference[runs], self.budget[runs], self.n[runs])


@dataclass(frozen=True)
class ScoreRule:
    title: str
    of: Callable[[np.ndarray, Scales], np.ndarray]
    cap: Callable[
        [np.ndarray, Scales], np.ndarray
    ]  # from a rival's costs: where a run has little left to tell
    widest: float = 100.0  # no difference of two scores is larger


def _efficiency(costs: np.ndarray, scales: Scales) -> np.ndarray:
    """The paper's nf efficiency (§5.4), with the candidate added to the field."""
    solved = np.isfinite(costs)
    return np.where(solved, 100 * np.minimum(costs, scales.reference) / np.where(solved, costs, 1), 0.0)


def _solved(costs: np.ndarray, scales: Scales) -> np.ndarray:
    return 100.0 * np.isfinite(costs)


def _data_profile(costs: np.ndarray, scales: Scales) -> np.ndarray:
    """The area under the data profile, on a log axis from one simplex gradient to the budget."""
    gradient = scales.n + 1
    return 100 * np.clip(1 - np.log(costs / gradient) / np.log(np.maximum(scales.budget / gradient, 2)), 0, 1)


def _log_ratio(costs: np.ndarray, scales: Scales) -> np.ndarray:
    failure = FAILURE_PENALTY * scales.budget
    return 100 * np.log(np.minimum(scales.reference, failure) / np.minimum(costs, failure))


SCORES = {
    "efficiency": ScoreRule("efficiency", _efficiency, lambda rival, scales: CAP_FACTOR * scales.reference),
    "solved": ScoreRule("solved share", _solved, lambda rival, scales: scales.budget),
    "data_profile": ScoreRule("data-profile area", _data_profile, lambda rival, scales: CAP_FACTOR * rival),
    "log_ratio": ScoreRule("log ratio", _log_ratio, lambda rival, scales: CAP_FACTOR * rival, math.inf),
}
