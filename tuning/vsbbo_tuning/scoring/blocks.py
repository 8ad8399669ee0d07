"""Which blocks each phase of a study meets, in what order, and how a candidate is scored on them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from vsbbo.benchmark.protocol import Budget, run_seed
from vsbbo.benchmark.solvers.kinds import Solver
from vsbbo_tuning.config import MAX_SEEDS
from vsbbo_tuning.execution.runs import RunRequest
from vsbbo_tuning.scores import CAP_FACTOR, SCORES, Scales, ScoreRule, scales_of_times, scales_of_values
from vsbbo_tuning.spec.cases import Case, StudyBlock, costly_among, work
from vsbbo_tuning.spec.resolve import StudySpec

# A case that the whole field fails, or solves at once, says little about a candidate.
_UNINFORMATIVE_DELAY = 4


@dataclass(frozen=True)
class BlockSet:
    """Blocks in a fixed order, with what their costs are measured against."""

    members: list[StudyBlock]
    scales: Scales
    scores: Sequence[str]  # the names of those that the study maximises

    def __len__(self) -> int:
        return len(self.members)

    @property
    def rules(self) -> list[ScoreRule]:
        return [SCORES[name] for name in self.scores]

    def at(self, places: Sequence[int]) -> "BlockSet":
        return BlockSet([self.members[place] for place in places], self.scales[list(places)], self.scores)

    def runs(self, solver: Solver, caps: np.ndarray | None = None) -> list[RunRequest]:
        limits = [math.inf] * len(self) if caps is None else caps.tolist()
        return [RunRequest(solver, block, cap) for block, cap in zip(self.members, limits, strict=True)]

    def points(self, costs: np.ndarray, scores: Sequence[str] = ()) -> np.ndarray:
        """By [score, block], for the first len(costs) blocks."""
        scales = self.scales[: len(costs)]
        return np.array([SCORES[name].of(costs, scales) for name in scores or self.scores])

    def caps(self, rivals: Sequence[np.ndarray]) -> np.ndarray:
        return np.max([rule.cap(costs, self.scales) for rule in self.rules for costs in rivals], axis=0)


class Phase(IntEnum):
    """Each has seeds of its own. The lowest indices are the field's."""

    SEARCH = 1
    FINAL = 2
    VERDICT = 3


def _blocks_of(cases: Sequence[int], phase: Phase, seeds: int, study_seed: int) -> list[StudyBlock]:
    first = (study_seed * len(Phase) + phase) * MAX_SEEDS
    return [StudyBlock(case, first + seed) for seed in range(seeds) for case in cases]


@dataclass(frozen=True)
class PhaseBlocks:
    search: BlockSet
    final: BlockSet  # the same cases with fresh seeds
    held_out: BlockSet


def phase_blocks(spec: StudySpec, references: np.ndarray) -> PhaseBlocks:
    """`references` has the field's cost for each of the study's cases, or as yet for the training ones."""
    budget = spec.protocol.budget
    references = np.append(references, [math.nan] * (len(spec.cases) - len(references)))

    def block_set(blocks: list[StudyBlock]) -> BlockSet:
        cases = [block.case for block in blocks]
        if "value" in spec.scores:
            return BlockSet(blocks, scales_of_values(references[cases]), spec.scores)
        if spec.is_timed:
            return BlockSet(blocks, scales_of_times(references[cases], spec.protocol.seconds(0)), spec.scores)
        sizes = [spec.cases[case].problem.n for case in cases]
        budgets = [block.budget or budget(n) for block, n in zip(blocks, sizes, strict=True)]
        scales = Scales(references[cases], np.array(budgets, float), np.array(sizes))
        return BlockSet(blocks, scales, spec.scores)

    search, final, held_out = phase_members(spec)
    if spec.is_raced_in_one_order and spec.counts_evaluations:
        search = racing_order(search, spec.cases, references, budget)
    return PhaseBlocks(block_set(search), block_set(final), block_set(held_out))


def phase_members(spec: StudySpec) -> tuple[list[StudyBlock], list[StudyBlock], list[StudyBlock]]:
    """The blocks of the search, the finalists and the verdict. They are known before the field is."""
    seed = spec.config.seed
    held_out = _blocks_of(spec.test, Phase.VERDICT, spec.test_seeds, seed)
    if held_out and spec.config.held_out != "seeds":
        # The verdict leaves nothing out. A costly case has one seed, which stands in for the others.
        costly = set(costly_among([spec.cases[case] for case in spec.test], spec.protocol.budget))
        first = held_out[0].seed
        held_out = [
            each._replace(seed=first) if spec.cases[each.case] in costly else each for each in held_out
        ]
    search = _blocks_of(spec.train, Phase.SEARCH, spec.seeds, seed)
    final = _blocks_of(spec.train, Phase.FINAL, spec.final_seeds, seed)
    return _shortened(search, spec), _shortened(final, spec), held_out


def _shortened(blocks: list[StudyBlock], spec: StudySpec) -> list[StudyBlock]:
    if (lower := spec.config.training_evals) is None:
        return blocks
    sizes = [spec.cases[block.case].problem.n for block in blocks]
    return [
        block._replace(budget=lower(n)) if lower(n) < spec.protocol.budget(n) else block
        for block, n in zip(blocks, sizes, strict=True)
    ]


def racing_order(
    blocks: Sequence[StudyBlock], cases: Sequence[Case], references: np.ndarray, budget: Budget
) -> list[StudyBlock]:
    """Cheap and informative blocks first. Each further block of a family waits longer, to mix them."""
    shuffled = {block: run_seed(cases[block.case].label, 0, block.seed) / 2**32 for block in blocks}
    met: Counter[str] = Counter()
    delays = {}
    for block in sorted(blocks, key=lambda block: (block.seed, shuffled[block])):
        case, reference = cases[block.case], references[block.case]
        met[case.problem.family] += 1
        is_informative = case.problem.n + 1 < reference < math.inf
        weight = met[case.problem.family] * (1 if is_informative else _UNINFORMATIVE_DELAY)
        capped_work = work(case, min(budget(case.problem.n), CAP_FACTOR * reference))
        delays[block] = weight * math.cbrt(capped_work) * (1 + shuffled[block])
    return sorted(blocks, key=delays.__getitem__)
