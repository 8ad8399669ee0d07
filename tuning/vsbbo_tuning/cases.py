"""What a candidate is run on: cases, their split by family, and blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from vsbbo.benchmark.features.variant import NO_FEATURES, Variant
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.cutest import split_families
from vsbbo.errors import InputError
from vsbbo_tuning.config import MAX_SEEDS, HeldOut


@dataclass(frozen=True)
class Case:
    """A problem with a set of features."""

    problem: ProblemSpec
    variant: Variant = NO_FEATURES

    @property
    def label(self) -> str:
        features = "" if self.variant == NO_FEATURES else f" [{self.variant.name}]"
        return f"{self.problem.name}:{self.problem.n}{features}"


class Block(NamedTuple):
    """A case, by its place in the study's list, and a seed index. Candidates are compared block by block."""

    case: int
    seed: int


class Phase(IntEnum):
    """Each has seeds of its own. The lowest indices are the field's."""

    SEARCH = 1
    FINAL = 2
    VERDICT = 3


def blocks_of(cases: Sequence[int], phase: Phase, seeds: int, study_seed: int) -> list[Block]:
    first = (study_seed * len(Phase) + phase) * MAX_SEEDS
    return [Block(case, first + seed) for seed in range(seeds) for case in cases]


def split(problems: Sequence[ProblemSpec], held_out: HeldOut) -> tuple[list[ProblemSpec], list[ProblemSpec]]:
    """The problems to tune on, and those for the verdict. A family is never on both sides.

    The catalogue's fixed split holds unless it leaves a side empty.
    """
    if held_out == "seeds":
        return list(problems), list(problems)
    training = ("train", "validation") if held_out == "test" else ("train",)
    if held_out == "validation":
        problems = [problem for problem in problems if problem.split != "test"]
    own = split_families(problem.family for problem in problems if problem.split is None)
    catalogue = {problem.family: problem.split for problem in problems if problem.split is not None}
    for parts in (own | catalogue, split_families(problem.family for problem in problems)):
        train = [problem for problem in problems if parts[problem.family] in training]
        test = [problem for problem in problems if parts[problem.family] == held_out]
        if train and test:
            return train, test
    raise InputError(
        f"the usable problems are from {len({problem.family for problem in problems})} of the "
        f"{2 if held_out == 'test' else 3} families that it takes to hold one out. Add problems, or set "
        "'held_out: seeds' for a verdict on these very problems."
    )
