"""The tuned settings against the start, run for run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_tuning.config import HeldOut
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import RunRequest, costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES, Scales
from vsbbo_tuning.scoring.statistics import (
    CONFIDENCE,
    RISK,
    RISK_WITH_FOLDS,
    Gain,
    fewest_families,
    paired_gain,
)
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
    held_out: HeldOut = "test"
    verdicts: int = 1  # the presets that have met these problems, this one included

    @property
    def risk(self) -> float:
        """Over any number of verdicts, the risks add up to less than twice the first."""
        return (RISK_WITH_FOLDS if self.held_out == "folds" else RISK) / self.verdicts**2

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
    before, after = yield from runner.measure(
        [distinct_runs(each, blocks.members) for each in solvers], purpose
    )
    return Comparison(blocks, costs_of(before)[order], costs_of(after)[order], groups)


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


def in_words(held_out: Comparison, unit: str = "evaluations") -> str:
    """For tuned settings that differ from the start."""
    score, on_seeds = held_out.blocks.scores[0], held_out.held_out == "seeds"
    result, title = held_out.by(score), SCORES[score].title
    place = "on fresh seeds of the same problems" if on_seeds else "on the held-out problems"
    if not np.isfinite([held_out.baseline, held_out.tuned]).any():
        return f"Nothing could be measured {place}: no run there reached its target. {HOW_TO_MEASURE}"
    change = f"{title.capitalize()} changes by {result['gain']:+.1f} points {place}"
    fewest, groups = (2, "seeds") if on_seeds else (fewest_families(held_out.risk), "held-out families")
    if (count := len(set(held_out.groups))) < fewest:
        shortage = f"a verdict takes {fewest} {groups}, and this has {count}"
        return f"No significant gain, as {shortage}. {change}: {_speed(held_out, unit)}. {_more(held_out)}"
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
    return f"No significant gain: {change}, which may be luck. Keep the start. {_more(held_out)}"


def _more(held_out: Comparison) -> str:
    remedy = {"seeds": "raise 'test_seeds'", "folds": "add problems"}.get(
        held_out.held_out, "add problems, or judge on all of them with 'held_out: folds'"
    )
    return f"For more evidence, {remedy}."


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
