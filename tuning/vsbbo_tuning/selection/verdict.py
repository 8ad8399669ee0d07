"""The tuned settings against the start, run for run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_tuning.config import HeldOut
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import Measurement, RunRequest, costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES, Scales
from vsbbo_tuning.scoring.statistics import (
    RISK,
    RISK_WITH_FOLDS,
    Gain,
    paired_gain,
)
from vsbbo_tuning.spec.cases import StudyBlock


@dataclass(frozen=True)
class Comparison:
    blocks: BlockSet
    baseline: np.ndarray  # costs
    tuned: np.ndarray
    groups: Sequence[Any]  # for each block, the unit that is resampled
    held_out: HeldOut = "test"
    verdicts: int = 1  # the presets that have met these problems, this one included

    @property
    def risk(self) -> float:
        """Over any number of verdicts, the risks add up to less than twice the first."""
        return (RISK_WITH_FOLDS if self.held_out == "folds" else RISK) / self.verdicts**2

    @property
    def both(self) -> np.ndarray:
        """The places of the blocks on which neither has failed."""
        return np.flatnonzero(np.isfinite(self.baseline) & np.isfinite(self.tuned))

    def by(self, score: str) -> dict[str, float]:
        baseline, tuned = (self.blocks.points(costs, [score])[0] for costs in (self.baseline, self.tuned))
        gains = tuned - baseline
        if (
            score == "value"
        ):  # Values have no scale on which a failure could be placed, but that of their gains.
            wins = np.isfinite(self.tuned).astype(float) - np.isfinite(self.baseline)
            gains = np.where(wins, wins * (abs(gains[self.both]).max(initial=0) or 1), gains)
        gain = self._gain(gains, self.groups, SCORES[score].widest)
        means = {"baseline": float(baseline.mean()), "tuned": float(tuned.mean())}
        return means | {"gain": gain.mean, "low": gain.low, "high": gain.high}

    def speed_up(self) -> dict[str, float]:
        """The factor by which costs fall: its geometric mean, over the runs that both solve.

        Negative costs fall by growing in size. There is no factor if a cost is 0 or changes its sign.
        """
        baseline, tuned = self.baseline[self.both], self.tuned[self.both]
        if not len(baseline) or (np.sign(baseline) * np.sign(tuned) <= 0).any():
            return dict.fromkeys(("value", "low", "high"), math.nan)
        groups = [self.groups[at] for at in self.both.tolist()]
        gain = self._gain(np.sign(baseline) * np.log(baseline / tuned), groups)
        with np.errstate(over="ignore"):
            return dict(zip(("value", "low", "high"), np.exp(gain).tolist(), strict=True))

    def _gain(self, differences: np.ndarray, groups: Sequence[Any], widest: float = math.inf) -> Gain:
        return paired_gain(differences, groups, widest, self.risk, by_seed=self.held_out == "seeds")


def distinct_runs(solver: Solver, members: Sequence[StudyBlock]) -> list[RunRequest]:
    return [RunRequest(solver, block) for block in dict.fromkeys(members)]


def compare(
    solvers: tuple[Solver, Solver],
    blocks: BlockSet,
    groups: Sequence[Any],
    runner: CachedRunner,
    purpose: str,
) -> RunCoroutine[Comparison]:
    places = {block: place for place, block in enumerate(dict.fromkeys(blocks.members))}
    order = [places[block] for block in blocks.members]
    run_lists = [distinct_runs(each, blocks.members) for each in solvers]
    if "time" in blocks.scores and purpose == "verdict" and solvers[0] != solvers[1]:
        before, after = yield from _in_pairs(run_lists, runner, purpose)
    else:
        before, after = yield from runner.measure(run_lists, purpose)
    return Comparison(blocks, costs_of(before)[order], costs_of(after)[order], groups)


def _in_pairs(
    run_lists: Sequence[Sequence[RunRequest]], runner: CachedRunner, purpose: str
) -> RunCoroutine[list[list[Measurement]]]:
    """The two runs on a block follow each other, in a random order, so that no drift favours one."""
    count = len(run_lists[0])
    firsts = np.random.default_rng(run_lists[0][0].block.seed).integers(2, size=count).tolist()
    runs = [run_lists[side][at] for at, first in enumerate(firsts) for side in (first, 1 - first)]
    (results,) = yield from runner.measure([runs], purpose)
    return [[results[2 * at + (side != first)] for at, first in enumerate(firsts)] for side in (0, 1)]


def joined(parts: Sequence[Comparison], held_out: HeldOut, verdicts: int = 1) -> Comparison:
    sets = [part.blocks for part in parts]
    scales = (
        np.concatenate([getattr(each.scales, name) for each in sets]) for name in ("reference", "budget", "n")
    )
    return Comparison(
        BlockSet([block for each in sets for block in each.members], Scales(*scales), sets[0].scores),
        np.concatenate([part.baseline for part in parts]),
        np.concatenate([part.tuned for part in parts]),
        [group for part in parts for group in part.groups],
        held_out,
        verdicts,
    )
