"""Figures from Tables 12–15 and §5.8 of Kimiaei and Neumaier's paper, by our nearest solver to each."""

from typing import NamedTuple


class Row(NamedTuple):
    solver: str
    solved: int
    nf_efficiency: int


class Table(NamedTuple):
    number: int
    problems: int
    rows: dict[str, Row]


# Of the three stochastic direct searches and the three simplex codes, the one that solved most.
TABLES = {
    (1, 20): Table(
        12,
        177,
        {
            "paper": Row("VSBBO", 159, 25),
            "paper-coordinate": Row("SDBOX", 144, 25),
            "paper-random": Row("RDSvs", 57, 3),
            "scipy:L-BFGS-B": Row("FMINUNC", 142, 53),
            "scipy:Nelder-Mead": Row("NELDER", 157, 37),
            "nlopt:NEWUOA": Row("BCDFO", 159, 53),
            "cma:CMA-ES": Row("CMAES", 142, 9),
        },
    ),
    (21, 100): Table(
        13,
        156,
        {
            "paper": Row("VSBBO", 140, 46),
            "paper-coordinate": Row("SDBOX", 126, 37),
            "paper-random": Row("RDSvs", 18, 0),
            "scipy:L-BFGS-B": Row("FMINUNC", 128, 62),
            "scipy:Nelder-Mead": Row("NMSMAX", 94, 13),
            "nlopt:NEWUOA": Row("BCDFO", 20, 7),
            "cma:CMA-ES": Row("CMAES", 101, 7),
        },
    ),
    (101, 1000): Table(
        14,
        126,
        {
            "paper": Row("VSBBO", 105, 53),
            "paper-coordinate": Row("SDBOX", 103, 42),
            "scipy:L-BFGS-B": Row("FMINUNC", 96, 55),
        },
    ),
    (1001, 5000): Table(
        15,
        90,
        {
            "paper": Row("VSBBO", 76, 64),
            "paper-coordinate": Row("SDBOX", 75, 49),
            "scipy:L-BFGS-B": Row("FMINUNC", 67, 49),
        },
    ),
}

ALL_PROBLEMS = 549
TOTALS = {"paper": ("VSBBO", 477), "paper-coordinate": ("SDBOX", 448), "scipy:L-BFGS-B": ("FMINUNC", 433)}
