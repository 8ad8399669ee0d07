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

# Work is counted in the catalogue's arithmetic operations and never timed, so that a study is reproducible.
_WORK_OF_A_RUN = 3_000_000
_WORK_OF_AN_EVALUATION = 1500
_COSTLY_TIMES_THE_MEAN = 10
_MOST_LEFT_OUT = 0.1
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

    def costly(self, cases: Sequence[int]) -> list[int]:
        """The few cases that could each take many times the mean work of the cheaper ones."""
        rest = sorted(cases, key=self._work)
        works = [self._work(case) for case in rest]
        costly: list[int] = []
        while len(costly) + 1 <= _MOST_LEFT_OUT * len(cases):
            if works.pop() <= _COSTLY_TIMES_THE_MEAN * sum(works) / len(works):
                break
            costly.append(rest.pop())
        return sorted(costly)

    def racing_order(self, blocks: Sequence[Block]) -> list[Block]:
        """Cheap and telling blocks first. Each further block of a family waits longer, to mix them."""
        met: Counter[str] = Counter()
        delays = {}
        for block in sorted(blocks, key=lambda block: (block.seed, self._shuffled(block))):
            problem, reference = self.cases[block.case].problem, self.references[block.case]
            met[problem.family] += 1
            telling = problem.n + 1 < reference < math.inf
            weight = met[problem.family] * (1 if telling else _UNTELLING_DELAY)
            delays[block] = weight * math.sqrt(self._work(block.case)) * (1 + self._shuffled(block))
        return sorted(blocks, key=delays.__getitem__)

    def _shuffled(self, block: Block) -> float:
        return run_seed(self.cases[block.case].label, 0, block.seed) / 2**32

    def _work(self, case: int) -> float:
        """Of a run that goes on to its cap."""
        problem = self.cases[case].problem
        evals = min(self.budget(problem.n), CAP_FACTOR * self.references[case])
        return _WORK_OF_A_RUN + evals * (_WORK_OF_AN_EVALUATION + problem.cost)


@dataclass(frozen=True)
class Courses:
    race: Course
    final: Course  # the same cases with fresh seeds
    held_out: Course
    costly: list[int]  # the training cases that neither of the first two has


def lay_courses(plan: Plan, ground: Ground) -> Courses:
    seed, costly = plan.config.seed, ground.costly(plan.train)
    cheap = [case for case in plan.train if case not in costly]
    held_out = blocks_of(plan.test, Phase.VERDICT, plan.test_seeds, seed)
    if plan.config.held_out != "seeds":
        # The verdict leaves nothing out. A costly case has one seed, which stands in for the others.
        once, first = ground.costly(plan.test), held_out[0].seed
        held_out = [Block(block.case, first) if block.case in once else block for block in held_out]
    return Courses(
        race=ground.course(ground.racing_order(blocks_of(cheap, Phase.SEARCH, plan.seeds, seed))),
        final=ground.course(blocks_of(cheap, Phase.FINAL, plan.final_seeds, seed)),
        held_out=ground.course(held_out),
        costly=costly,
    )
