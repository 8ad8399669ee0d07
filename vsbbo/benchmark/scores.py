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
    """One row of the paper's table, as means over seeds. With one seed, each `_sd` is None.

    Attributes:
        solved: the problems solved.
        solved_sd: its standard deviation over seeds.
        wins: the problems solved with the fewest evaluations of any solver (#100).
        unique_wins: the same, without a tie (!100).
        mean_msec: the mean milliseconds to solve a problem (Tmean); None if nothing was solved.
        out_of_evals: the problems unsolved at the evaluation limit (#n).
        out_of_time: those unsolved at the time limit (#t).
        other_failures: those unsolved for another reason (#f).
        nf_efficiency: the mean efficiency in evaluations, in per cent.
        nf_efficiency_sd: its standard deviation over seeds.
        msec_efficiency: the mean efficiency in time, in per cent.
        msec_efficiency_sd: its standard deviation over seeds.
    """

    solved: float
    solved_sd: float | None
    wins: float
    unique_wins: float
    mean_msec: float | None
    out_of_evals: float
    out_of_time: float
    other_failures: float
    nf_efficiency: float
    nf_efficiency_sd: float | None
    msec_efficiency: float
    msec_efficiency_sd: float | None


def score(evals: np.ndarray, seconds: np.ndarray, anomalies: np.ndarray) -> list[Score]:
    """The paper's table.

    Args:
        evals: the evaluations to reach the target, by [problem, solver, seed]; inf where unsolved.
        seconds: the same in time.
        anomalies: for each run "n", "t" or "f": the column in which it counts if it is unsolved.

    Returns:
        A score for each solver.
    """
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
    """Each cost over the least of any solver on the same problem and seed.

    Args:
        costs: evaluations or seconds by [problem, solver, seed]; inf where unsolved.

    Returns:
        The ratios in the same shape; inf where unsolved.
    """
    costs = np.maximum(costs, LEAST_COST)
    least = costs.min(axis=SOLVERS, keepdims=True)
    return np.divide(costs, least, out=np.full(costs.shape, np.inf), where=np.isfinite(costs))


def mean_efficiency(costs: np.ndarray) -> np.ndarray:
    """The mean of least cost / own cost. A failure counts as 0; a problem that no solver solved is left out.

    Args:
        costs: evaluations or seconds by [problem, solver, seed]; inf where unsolved.

    Returns:
        The efficiencies in per cent, by [solver, seed].
    """
    counted = np.isfinite(costs).any(axis=SOLVERS).sum(axis=PROBLEMS)
    return 100 * (1 / cost_ratios(costs)).sum(axis=PROBLEMS) / np.maximum(counted, 1)


@dataclass(frozen=True)
class Profile:
    """The share of a solver's runs whose measure is at most x, as a function of x.

    Attributes:
        steps: the measures of the solved runs, in rising order.
        runs: how many runs there are, the unsolved included.
    """

    steps: np.ndarray
    runs: int

    def __call__(self, x: np.ndarray | float) -> np.ndarray:
        """Read the profile.

        Args:
            x: one bound on the measure, or an array of them.

        Returns:
            The share of the runs within each, from 0 to 1.
        """
        return np.searchsorted(self.steps, x, side="right") / self.runs


def performance_profiles(costs: np.ndarray) -> list[Profile]:
    """Dolan and Moré's profiles: the measure is the cost over the best solver's.

    Args:
        costs: evaluations or seconds by [problem, solver, seed]; inf where unsolved.

    Returns:
        A profile for each solver.
    """
    return _profiles(cost_ratios(costs))


def data_profiles(evals: np.ndarray, dimensions: np.ndarray) -> list[Profile]:
    """Moré and Wild's profiles: the measure is the cost in simplex gradients, of n + 1 evaluations each.

    Args:
        evals: the evaluations to reach the target, by [problem, solver, seed]; inf where unsolved.
        dimensions: each problem's n.

    Returns:
        A profile for each solver.
    """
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
