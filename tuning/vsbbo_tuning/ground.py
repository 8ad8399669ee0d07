"""Which blocks each phase of a study meets, and in what order."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsbbo.benchmark.protocol import Budget, run_seed
from vsbbo_tuning.cases import Block, Case, Phase, blocks_of
from vsbbo_tuning.course import Course
from vsbbo_tuning.plan import Plan
from vsbbo_tuning.scores import CAP_FACTOR, Scales
from vsbbo_tuning.work import costly_among, work

# A case that the whole field fails, or solves at once, says little about a candidate.
_UNTELLING_DELAY = 4


@dataclass(frozen=True)
class Ground:
    """Every case of a study, with what is known about it before any candidate runs."""

    cases: Sequence[Case]
    references: np.ndarray
    budget: Budget
    scores: Sequence[str]

    def course(self, blocks: Sequence[Block]) -> Course:
        cases = [block.case for block in blocks]
        sizes = [self.cases[case].problem.n for case in cases]
        scales = Scales(self.references[cases], np.array([*map(self.budget, sizes)], float), np.array(sizes))
        return Course(list(blocks), scales, self.scores)

    def racing_order(self, blocks: Sequence[Block]) -> list[Block]:
        """Cheap and telling blocks first. Each further block of a family waits longer, to mix them."""
        met: Counter[str] = Counter()
        delays = {}
        for block in sorted(blocks, key=lambda block: (block.seed, self._shuffled(block))):
            problem, reference = self.cases[block.case].problem, self.references[block.case]
            met[problem.family] += 1
            telling = problem.n + 1 < reference < math.inf
            weight = met[problem.family] * (1 if telling else _UNTELLING_DELAY)
            delays[block] = weight * math.cbrt(self._work(block.case)) * (1 + self._shuffled(block))
        return sorted(blocks, key=delays.__getitem__)

    def _shuffled(self, block: Block) -> float:
        return run_seed(self.cases[block.case].label, 0, block.seed) / 2**32

    def _work(self, case: int) -> float:
        """Of a run that goes on to its cap."""
        budget = self.budget(self.cases[case].problem.n)
        return work(self.cases[case], min(budget, CAP_FACTOR * self.references[case]))


@dataclass(frozen=True)
class Courses:
    race: Course
    final: Course  # the same cases with fresh seeds
    held_out: Course


def lay_courses(plan: Plan, ground: Ground) -> Courses:
    seed = plan.config.seed
    held_out = blocks_of(plan.test, Phase.VERDICT, plan.test_seeds, seed)
    if plan.config.held_out != "seeds":
        # The verdict leaves nothing out. A costly case has one seed, which stands in for the others.
        costly = costly_among([plan.cases[case] for case in plan.test], ground.budget)
        once, first = {plan.cases.index(case) for case in costly}, held_out[0].seed
        held_out = [Block(block.case, first) if block.case in once else block for block in held_out]
    return Courses(
        race=ground.course(ground.racing_order(blocks_of(plan.train, Phase.SEARCH, plan.seeds, seed))),
        final=ground.course(blocks_of(plan.train, Phase.FINAL, plan.final_seeds, seed)),
        held_out=ground.course(held_out),
    )
