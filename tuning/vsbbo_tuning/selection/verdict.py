"""The tuned settings against the start, run for run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import RunRequest, costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES, Scales
from vsbbo_tuning.scoring.statistics import CONFIDENCE, FOLD_WIDENING, Gain, paired_gain
from vsbbo_tuning.spec.cases import StudyBlock

_ABOUT_AS_MANY = 2.0  # points of the share solved
HOW_TO_MEASURE = (
    "Raise 'max_evals' or loosen 'tolerance' until some runs do, and tune again in a new folder. "
    "Check too that each problem's fbest can be reached."
)


@dataclass(frozen=True)
class Comparison:
    blocks: BlockSet
    baseline: np.ndarray  # costs
    tuned: np.ndarray
    groups: Sequence[Any]  # for each block, the unit that is resampled
    is_cross_validated: bool = False

    def by(self, score: str) -> dict[str, float]:
        baseline, tuned = (self.blocks.points(costs, [score])[0] for costs in (self.baseline, self.tuned))
        gain = self._gain(tuned - baseline, self.groups, SCORES[score].widest)
        means = {"baseline": float(baseline.mean()), "tuned": float(tuned.mean())}
        return means | {"gain": gain.mean, "low": gain.low, "high": gain.high}

    def speed_up(self) -> dict[str, float]:
        """The factor by which evaluations fall: their geometric mean, over the runs that both solve."""
        both = np.flatnonzero(np.isfinite(self.baseline) & np.isfinite(self.tuned))
        if not len(both):
            return dict.fromkeys(("value", "low", "high"), math.nan)
        gain = self._gain(
            np.log(self.baseline[both] / self.tuned[both]), [self.groups[at] for at in both.tolist()]
        )
        with np.errstate(over="ignore"):
            return dict(zip(("value", "low", "high"), np.exp(gain).tolist(), strict=True))

    def _gain(self, differences: np.ndarray, groups: Sequence[Any], widest: float = math.inf) -> Gain:
        return paired_gain(differences, groups, widest, FOLD_WIDENING if self.is_cross_validated else 1.0)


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
    before, after = yield from runner.measure(
        [distinct_runs(each, blocks.members) for each in solvers], purpose
    )
    return Comparison(blocks, costs_of(before)[order], costs_of(after)[order], groups)


def joined(parts: Sequence[Comparison], is_cross_validated: bool = False) -> Comparison:
    sets = [part.blocks for part in parts]
    scales = (
        np.concatenate([getattr(each.scales, name) for each in sets]) for name in ("reference", "budget", "n")
    )
    return Comparison(
        BlockSet([block for each in sets for block in each.members], Scales(*scales), sets[0].scores),
        np.concatenate([part.baseline for part in parts]),
        np.concatenate([part.tuned for part in parts]),
        [group for part in parts for group in part.groups],
        is_cross_validated,
    )


def in_words(held_out: Comparison, on_seeds: bool, unit: str = "evaluations") -> str:
    """For tuned settings that differ from the start."""
    score = held_out.blocks.scores[0]
    result, title = held_out.by(score), SCORES[score].title
    place = "on fresh seeds of the same problems" if on_seeds else "on the held-out problems"
    if not np.isfinite([held_out.baseline, held_out.tuned]).any():
        return f"Nothing could be measured {place}: no run there reached its target. {HOW_TO_MEASURE}"
    change = f"{title.capitalize()} changes by {result['gain']:+.1f} points {place}"
    if len(set(held_out.groups)) < 2:
        group = "seed" if on_seeds else "family"
        return f"No significant gain, as one {group} gives no interval. {change}. Hold out more."
    solved, speed_up = held_out.by("solved"), held_out.speed_up()["value"]
    is_trade = _differs(solved) and solved["gain"] * (speed_up - 1) < 0
    change = (
        f"{_speed(held_out, unit)}, {'but' if is_trade else 'and'} {_solved(solved)}. "
        f"{change} ({CONFIDENCE:.0%} interval {result['low']:+.1f} to {result['high']:+.1f})"
    )
    if result["low"] > 0:
        return f"Significant gain: {change}."
    if result["high"] < 0:
        return f"No significant gain, but a loss: {change}. Keep the start."
    has_all = on_seeds or held_out.is_cross_validated
    remedy = "or add problems" if has_all else "add problems, or judge on all of them with 'held_out: folds'"
    return f"No significant gain: {change}, which may be luck. Keep the start, {remedy}."


def _speed(held_out: Comparison, unit: str) -> str:
    value, low, high = held_out.speed_up().values()
    if math.isnan(value):
        return "the speeds cannot be compared, since no run is solved by both"
    word, factors = (
        ("fewer", (value, low, high)) if value >= 1 else ("more", (1 / value, 1 / high, 1 / max(low, 1e-300)))
    )
    interval = f" ({factors[1]:.2f} to {factors[2]:.2f})" if factors[2] < 1e6 else ""
    return f"{factors[0]:.2f} times {word} {unit}{interval}"


def _solved(solved: dict[str, float]) -> str:
    before, after = (f"{solved[side]:.1f}%" for side in ("baseline", "tuned"))
    if before == after:
        return "as many solved"
    word = "more" if solved["gain"] > 0 else "fewer"
    if _is_significant(solved):
        return f"significantly {word} solved ({after} against {before})"
    if _differs(solved):
        return f"{word} solved ({after} against {before}, not significant)"
    return f"about as many solved ({after} against {before})"


def _is_significant(result: dict[str, float]) -> bool:
    return result["low"] > 0 or result["high"] < 0


def _differs(solved: dict[str, float]) -> bool:
    """With few families, even a wide gap is not significant."""
    return _is_significant(solved) or abs(solved["gain"]) > _ABOUT_AS_MANY
