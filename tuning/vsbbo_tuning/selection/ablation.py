"""Which of the winner's changes matter, and the path from the start through them, one at a time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.statistics import standard_error
from vsbbo_tuning.selection.finalists import solves_as_many
from vsbbo_tuning.spec.space import Settings, Space

_FEW_CHANGES = 3  # So few are also tried one by one, in case the model has misjudged them.


@dataclass(frozen=True)
class Ablation:
    tuned: Settings  # the start with the changes that matter
    kept: list[str]  # the weightiest first
    undone: list[str]


class Mixes:
    """The start with some of the winner's values."""

    def __init__(self, space: Space, winner: Settings, blocks: BlockSet, runner: CachedRunner) -> None:
        self._space, self._winner, self._blocks, self._runner = space, winner, blocks, runner
        self._changed = space.changed(winner)
        # A change that solves more problems matters, whatever the score.
        self._scores = list(dict.fromkeys([*blocks.scores, "solved"]))

    def fewest_changes(self, gains: Mapping[str, float]) -> RunCoroutine[Ablation]:
        """In the order of their expected gains, the first 1, 2, 4, … changes that are as good as all."""
        order = sorted(self._changed, key=lambda name: -gains.get(name, 0.0))
        mixes = [order[: 2**power] for power in range(max(len(order) - 1, 0).bit_length())]
        mixes = [
            [],
            *mixes[:1],
            *([[name] for name in order[1:]] * (len(order) <= _FEW_CHANGES)),
            *mixes[1:],
            order,
        ]
        costs = yield from self._costs(mixes)
        good = (
            names
            for names, own in zip(mixes, costs, strict=True)
            if self._is_as_good(own, costs[-1]) and solves_as_many(np.isfinite(own), np.isfinite(costs[0]))
        )
        return self._ablation(next(good, order))

    def undo_by_halves(self) -> RunCoroutine[Ablation]:
        """Procedure 1: undo changes, the slightest first, while the result stays as good as the winner."""
        whole, start = yield from self._costs([self._changed, []])
        kept = [] if self._is_as_good(start, whole) else self._changed
        # Only the order is needed, so runs are capped.
        without_each = [[other for other in kept if other != name] for name in kept]
        costs = yield from self._costs(without_each, self._blocks.caps([whole]))
        scores = [self._blocks.points(own)[0].mean() for own in costs]
        kept = [kept[place] for place in np.argsort(scores, kind="stable")]
        groups = _halves(kept)
        while groups:
            group = groups.pop()
            rest = [name for name in kept if name not in group]
            if self._is_as_good((yield from self._costs([rest]))[0], whole):
                kept = rest
            else:
                groups += _halves(group)
        return self._ablation(kept)

    def path(self, kept: Sequence[str]) -> RunCoroutine[list[float]]:
        """The score of the start, and after each change."""
        costs = yield from self._costs([kept[:count] for count in range(len(kept) + 1)])
        return [float(self._blocks.points(own)[0].mean()) for own in costs]

    def _ablation(self, names: list[str]) -> Ablation:
        tuned = self._space.mixed(self._winner, names)
        changed = self._space.changed(tuned)
        kept = [name for name in dict.fromkeys(names + self._changed) if name in changed]
        return Ablation(tuned, kept, [name for name in self._changed if name not in kept])

    def _costs(
        self, mixes: Sequence[Collection[str]], caps: np.ndarray | None = None
    ) -> RunCoroutine[list[np.ndarray]]:
        solvers = (self._space.solver(self._space.mixed(self._winner, names)) for names in mixes)
        results = yield from self._runner.measure(
            [self._blocks.runs(each, caps) for each in solvers], "selection"
        )
        return list(map(costs_of, results))

    def _is_as_good(self, own: np.ndarray, whole: np.ndarray) -> bool:
        """To within a standard error."""
        losses = self._blocks.points(whole, self._scores) - self._blocks.points(own, self._scores)
        return bool((losses.mean(axis=1) <= standard_error(losses)).all())


def _halves(names: list[str]) -> list[list[str]]:
    middle = len(names) // 2
    return [names[:middle], names[middle:]] if middle else []
