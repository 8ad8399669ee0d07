"""`minimize` and `multistart` beside SciPy's global solvers and restarted CMA-ES, at equal evaluations.

python benchmarks/multistart/compare.py                      print the tables of the stored outcomes
python benchmarks/multistart/compare.py minimize multistart  measure these again first (minutes each)
"""

import argparse
import sys
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import tables
from cases import BBOB_DIMENSIONS, BBOB_NUMBERS, bbob_cases, outcome_row, published_cases
from elsewhere import elsewhere_cases
from ours import OURS
from pages import publish
from peers.in_a_box import PEERS, run_peer

SOLVERS = OURS | {name: partial(run_peer, name) for name in PEERS}
SOLVERS_ELSEWHERE = (*OURS, "dual_annealing", "cma-es")
ELSEWHERE = tables.MEASURED / "elsewhere"


def measure(name, cases, folder=tables.MEASURED):
    tables.save(name, [outcome_row(case, *SOLVERS[name](case)) for case in cases], folder)


def all_tables():
    outcomes, elsewhere = tables.load(SOLVERS), tables.load(SOLVERS_ELSEWHERE, ELSEWHERE)
    is_complete = len(elsewhere) == len(SOLVERS_ELSEWHERE)
    return {
        "published minima": tables.reached(outcomes, published_cases()),
        "bbob": tables.bbob(outcomes, BBOB_DIMENSIONS, BBOB_NUMBERS),
        "elsewhere": tables.reached(elsewhere, elsewhere_cases()) if is_complete else "",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS))
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also rewrite the tables in it")
    arguments = parser.parse_args()
    if unknown := set(arguments.solvers) - set(SOLVERS):
        parser.error(f"unknown solver {unknown.pop()}; choose from {', '.join(SOLVERS)}")
    for name in arguments.solvers:
        measure(name, [*published_cases(), *bbob_cases()])
        if name in SOLVERS_ELSEWHERE:
            measure(name, elsewhere_cases(), ELSEWHERE)
    publish(all_tables(), arguments.update)
