"""Blocks in a fixed order, and how a candidate is scored on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.solver import Options
from vsbbo_tuning.cases import Block
from vsbbo_tuning.runs import Run
from vsbbo_tuning.scores import SCORES, Scales


@dataclass(frozen=True)
class Course:
    blocks: list[Block]
    scales: Scales
    scores: Sequence[str]  # the names of those that the study maximises

    def __len__(self) -> int:
        return len(self.blocks)

    def runs(self, options: Options, caps: np.ndarray | None = None) -> list[Run]:
        solver = Vsbbo("candidate", options)
        limits = [math.inf] * len(self) if caps is None else caps.tolist()
        return [Run(solver, block, cap) for block, cap in zip(self.blocks, limits, strict=True)]

    def points(self, costs: np.ndarray, scores: Sequence[str] = ()) -> np.ndarray:
        """By [score, block], for the first len(costs) blocks."""
        scales = self.scales[: len(costs)]
        return np.array([SCORES[name].of(costs, scales) for name in scores or self.scores])

    def caps(self, rivals: Sequence[np.ndarray]) -> np.ndarray:
        return np.max(
            [SCORES[name].cap(costs, self.scales) for name in self.scores for costs in rivals], axis=0
        )
