"""Which of the winner's changes matter, and the path from the start through them, one at a time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from vsbbo.solver import Options
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import costs_of
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.statistics import standard_error
from vsbbo_tuning.spec.space import is_drawn


@dataclass(frozen=True)
class Ablation:
    tuned: Options  # the start with the changes that matter
    kept: list[str]  # the weightiest first
    undone: list[str]
    path: list[float]  # the score of the start, and after each kept change


def ablate(start: Options, winner: Options, blocks: BlockSet, runner: CachedRunner) -> Ablation:
    """Undo changes, the slightest first, while the result stays within a standard error of the winner."""
    mixes = _Mixes(start, winner, blocks, runner)
    changed = [name for name in start if start[name] != winner[name]]
    kept = [] if mixes.is_as_good([]) else mixes.by_weight(changed)
    groups = _halves(kept)
    while groups:
        group = groups.pop()
        rest = [name for name in kept if name not in group]
        if mixes.is_as_good(rest):
            kept = rest
        else:
            groups += _halves(group)
    tuned = mixes.options(kept)
    kept = [name for name in dict.fromkeys(kept + changed) if tuned[name] != start[name]]
    path = mixes.points([kept[:count] for count in range(len(kept) + 1)])
    undone = [name for name in changed if name not in kept]
    return Ablation(tuned, kept, undone, [float(points[0].mean()) for points in path])


def _halves(names: list[str]) -> list[list[str]]:
    middle = len(names) // 2
    return [names[:middle], names[middle:]] if middle else []


class _Mixes:
    """The start with some of the winner's values."""

    def __init__(self, start: Options, winner: Options, blocks: BlockSet, runner: CachedRunner) -> None:
        self._start, self._winner, self._blocks, self._runner = start, winner, blocks, runner
        # A change that solves more problems matters, whatever the score.
        self._scores = list(dict.fromkeys([*blocks.scores, "solved"]))
        self._winner_costs = costs_of(runner.measure([blocks.runs(winner)])[0])

    def options(self, names: Collection[str]) -> Options:
        values = {**self._start, **{name: self._winner[name] for name in names}}
        if values["min_step"] > values["max_step"]:
            values |= {name: self._winner[name] for name in ("min_step", "max_step")}
        return self._start.replace({name: value for name, value in values.items() if is_drawn(name, values)})

    def points(self, mixes: Sequence[Collection[str]], caps: np.ndarray | None = None) -> list[np.ndarray]:
        results = self._runner.measure([self._blocks.runs(self.options(names), caps) for names in mixes])
        return [self._blocks.points(costs_of(own), self._scores) for own in results]

    def is_as_good(self, names: Collection[str]) -> bool:
        losses = self._blocks.points(self._winner_costs, self._scores) - self.points([names])[0]
        return bool((losses.mean(axis=1) <= standard_error(losses)).all())

    def by_weight(self, changed: list[str]) -> list[str]:
        """First the change that the winner misses most. Only the order is needed, so runs are capped."""
        without_each = [[other for other in changed if other != name] for name in changed]
        points = self.points(without_each, self._blocks.caps([self._winner_costs]))
        return [changed[place] for place in np.argsort([each[0].mean() for each in points], kind="stable")]
