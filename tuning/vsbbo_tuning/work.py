"""How much work a run is. It is counted and never timed, so that a study is reproducible."""

from collections.abc import Sequence

from vsbbo.benchmark.protocol import Budget
from vsbbo_tuning.cases import Case

# In the catalogue's unit, the arithmetic operation.
_WORK_OF_A_RUN = 3_000_000
_WORK_OF_AN_EVALUATION = 1500

_COSTLY_TIMES_THE_MEAN = 15
_MOST_COSTLY = 0.1


def work(case: Case, evals: float) -> float:
    return _WORK_OF_A_RUN + evals * (_WORK_OF_AN_EVALUATION + case.problem.cost)


def costly_among(cases: Sequence[Case], budget: Budget) -> list[Case]:
    """The few cases on which one failed run is many times the mean work of the cheaper ones."""
    works = {case: work(case, budget(case.problem.n)) for case in cases}
    rest, total = sorted(cases, key=works.__getitem__), sum(works.values())
    costly: list[Case] = []
    while len(costly) + 1 <= _MOST_COSTLY * len(cases):
        case = rest.pop()
        total -= works[case]
        if works[case] <= _COSTLY_TIMES_THE_MEAN * total / len(rest):
            break
        costly.append(case)
    return costly
