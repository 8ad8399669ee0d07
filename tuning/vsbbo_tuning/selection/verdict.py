"""The tuned preset against the start, run for run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.solver import Options
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import costs_of
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES
from vsbbo_tuning.scoring.statistics import CONFIDENCE, paired_gain


@dataclass(frozen=True)
class Comparison:
    blocks: BlockSet
    baseline: np.ndarray  # costs
    tuned: np.ndarray
    groups: Sequence[Any]  # for each block, the unit that is resampled

    def by(self, score: str) -> dict[str, float]:
        baseline, tuned = (self.blocks.points(costs, [score])[0] for costs in (self.baseline, self.tuned))
        gain = paired_gain(tuned - baseline, self.groups, SCORES[score].widest)
        means = {"baseline": float(baseline.mean()), "tuned": float(tuned.mean())}
        return means | {"gain": gain.mean, "low": gain.low, "high": gain.high}


def compare(
    start: Options, tuned: Options, blocks: BlockSet, groups: Sequence[Any], runner: CachedRunner
) -> Comparison:
    places = {block: place for place, block in enumerate(dict.fromkeys(blocks.members))}
    distinct = [list({run.block: run for run in blocks.runs(options)}.values()) for options in (start, tuned)]
    order = [places[block] for block in blocks.members]
    before, after = (costs_of(results)[order] for results in runner.measure(distinct))
    return Comparison(blocks, before, after, groups)


def in_words(held_out: Comparison, is_changed: bool, on_seeds: bool) -> str:
    score = held_out.blocks.scores[0]
    result, title = held_out.by(score), SCORES[score].title
    if not is_changed:
        return "No significant gain: no candidate clearly beat the starting preset on fresh seeds. Keep it."
    place = "on fresh seeds of the same problems" if on_seeds else "on the held-out problems"
    change = f"{title} changes by {result['gain']:+.1f} points {place}"
    if len(set(held_out.groups)) < 2:
        unit = "seed" if on_seeds else "family"
        return f"No significant gain: {change}, but one {unit} gives no interval. Hold out more."
    change += f" ({CONFIDENCE:.0%} interval {result['low']:+.1f} to {result['high']:+.1f})"
    if result["low"] > 0:
        loses = held_out.by("solved")["high"] < 0
        return f"Significant gain: {change}.{' But it solves significantly fewer problems.' if loses else ''}"
    if result["high"] < 0:
        return f"No significant gain, but a loss: {change}. Keep the starting preset."
    return f"No significant gain: {change}, which may be luck. Keep the starting preset, or add problems."
