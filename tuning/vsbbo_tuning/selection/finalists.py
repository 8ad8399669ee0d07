"""Choose the winner on fresh seeds: the best training score owes part of its lead to luck."""

from collections.abc import Sequence
from dataclasses import dataclass

from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import costs_of
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.trial import Trial, ranked


@dataclass(frozen=True)
class Finalist:
    trial: Trial
    values: tuple[float, ...]  # on the fresh seeds


def run_finalists(
    trials: Sequence[Trial], count: int, blocks: BlockSet, runner: CachedRunner
) -> list[Finalist]:
    """The start, then the front, then those that came furthest in their race."""
    distinct: dict[object, Trial] = {}
    for trial in [trials[0], *ranked(trials)]:
        distinct.setdefault(trial.candidate.options, trial)
    chosen = list(distinct.values())[: 1 + count]
    results = runner.measure([blocks.runs(trial.candidate.options) for trial in chosen])
    return [
        Finalist(trial, tuple(blocks.points(costs_of(own)).mean(axis=1).tolist()))
        for trial, own in zip(chosen, results, strict=True)
    ]


def winner_of(finalists: Sequence[Finalist]) -> Finalist:
    """The best by the first score, among those that are no worse than the start by the second."""
    start = finalists[0]
    return max(
        (each for each in finalists if each.values[-1] >= start.values[-1]), key=lambda each: each.values
    )
