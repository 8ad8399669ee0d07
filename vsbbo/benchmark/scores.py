"""The paper's scores (§5.4), and performance and data profiles.

Costs are arrays indexed by [problem, solver, seed], with inf where a run did not reach the target. Each
seed is one repetition of the paper's experiment: solvers are compared within it, and scores are means
over the seeds.
"""

from dataclasses import dataclass

import numpy as np

PROBLEMS, SOLVERS, SEEDS = 0, 1, 2
# A clock can report no time at all for a run that is solved at once.
LEAST_COST = 1e-9


@dataclass(frozen=True)
class Score:
    """One row of the paper's table. An `_sd` is the standard deviation over seeds, or None for one seed."""

    solved: float
    solved_sd: float | None
    wins: float  # #100
    unique_wins: float  # !100
    mean_msec: float | None  # Tmean; None if nothing was solved
    out_of_evals: float  # #n
    out_of_time: float  # #t
    other_failures: float  # #f
    nf_efficiency: float  # in per cent
    nf_efficiency_sd: float | None
    msec_efficiency: float
    msec_efficiency_sd: float | None


def score(evals: np.ndarray, seconds: np.ndarray, anomalies: np.ndarray) -> list[Score]:
    """A score for each solver. `anomalies` holds "n", "t" or "f", which counts if the run is unsolved."""
    solved = np.isfinite(evals)
    wins = solved & (evals == evals.min(axis=SOLVERS, keepdims=True))
    unique_wins = wins & (wins.sum(axis=SOLVERS, keepdims=True) == 1)
    columns = [
        *_over_seeds(solved.sum(axis=PROBLEMS)),
        _mean_count(wins),
        _mean_count(unique_wins),
        _mean_msec(seconds),
        *(_mean_count(~solved & (anomalies == kind)) for kind in "ntf"),
        *_over_seeds(mean_efficiency(evals)),
        *_over_seeds(mean_efficiency(seconds)),
    ]
    return [Score(*row) for row in zip(*columns, strict=True)]


def cost_ratios(costs: np.ndarray) -> np.ndarray:
    """Each cost over the least of any solver on the same problem and seed; inf where unsolved."""
    costs = np.maximum(costs, LEAST_COST)
    least = costs.min(axis=SOLVERS, keepdims=True)
    return np.divide(costs, least, out=np.full(costs.shape, np.inf), where=np.isfinite(costs))


def mean_efficiency(costs: np.ndarray) -> np.ndarray:
    """In per cent, by [solver, seed]. A failure counts as 0; a problem that no solver solved is left out."""
    counted = np.isfinite(costs).any(axis=SOLVERS).sum(axis=PROBLEMS)
    return 100 * (1 / cost_ratios(costs)).sum(axis=PROBLEMS) / np.maximum(counted, 1)


@dataclass(frozen=True)
class Profile:
    """The share of a solver's runs whose measure is at most x. Unsolved runs count in the total."""

    steps: np.ndarray  # the measures of the solved runs, in rising order
    runs: int

    def __call__(self, x: np.ndarray | float) -> np.ndarray:
        return np.searchsorted(self.steps, x, side="right") / self.runs


def performance_profiles(costs: np.ndarray) -> list[Profile]:
    """Dolan and Moré's: the measure is the cost over the best solver's."""
    return _profiles(cost_ratios(costs))


def data_profiles(evals: np.ndarray, dimensions: np.ndarray) -> list[Profile]:
    """Moré and Wild's: the measure is the cost in simplex gradients, of n + 1 evaluations each."""
    return _profiles(evals / (dimensions[:, np.newaxis, np.newaxis] + 1))


def _profiles(measures: np.ndarray) -> list[Profile]:
    return [Profile(np.sort(own[np.isfinite(own)]), own.size) for own in measures.swapaxes(PROBLEMS, SOLVERS)]


def _over_seeds(values: np.ndarray) -> tuple[list, list]:
    solvers, seeds = values.shape
    deviations = values.std(axis=1, ddof=1).tolist() if seeds > 1 else [None] * solvers
    return values.mean(axis=1).tolist(), deviations


def _mean_count(flags: np.ndarray) -> list:
    return flags.sum(axis=PROBLEMS).mean(axis=1).tolist()


def _mean_msec(seconds: np.ndarray) -> list:
    solved = np.isfinite(seconds)
    totals = seconds.sum(axis=(PROBLEMS, SEEDS), where=solved).tolist()
    counts = solved.sum(axis=(PROBLEMS, SEEDS)).tolist()
    return [1000 * total / count if count else None for total, count in zip(totals, counts, strict=True)]
