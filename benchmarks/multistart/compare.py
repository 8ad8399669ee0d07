"""`minimize` and `multistart` beside SciPy's global solvers and restarted CMA-ES, at equal evaluations.

python benchmarks/multistart/compare.py                      print the tables of the stored outcomes
python benchmarks/multistart/compare.py minimize multistart  measure these again first (minutes each)
"""

import argparse
from functools import partial

import tables
from cases import BBOB_DIMENSIONS, BBOB_NUMBERS, bbob_cases, outcome_row, published_cases
from ours import OURS
from peers import PEERS, run_peer

SOLVERS = OURS | {name: partial(run_peer, name) for name in PEERS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=", ".join(SOLVERS))
    chosen = parser.parse_args().solvers
    if unknown := set(chosen) - set(SOLVERS):
        parser.error(f"unknown solver {unknown.pop()}; choose from {', '.join(SOLVERS)}")
    for name in chosen:
        cases = [*published_cases(), *bbob_cases()]
        tables.save(name, [outcome_row(case, *SOLVERS[name](case)) for case in cases])
    outcomes = tables.load(SOLVERS)
    tables.print_published(outcomes)
    tables.print_bbob(outcomes, BBOB_DIMENSIONS, BBOB_NUMBERS)
