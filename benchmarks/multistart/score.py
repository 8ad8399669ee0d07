"""Try a preset of `minimize` on BBOB, beside the peers' stored outcomes. Nothing is stored.

The default instances are not the published ones, so that choices made here are not fitted to those.
"""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import tables
import yaml
from cases import BBOB_DIMENSIONS, BBOB_NUMBERS, bbob_cases, outcome_row
from ours import run_minimize
from peers.in_a_box import PEERS

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", default="default")
    parser.add_argument("--options", type=yaml.safe_load, help="such as '{memory: 10}'")
    parser.add_argument("--instances", type=int, nargs="+", default=[11, 12])
    parser.add_argument("--dimensions", type=int, nargs="+", default=BBOB_DIMENSIONS, choices=BBOB_DIMENSIONS)
    parser.add_argument("--functions", type=int, nargs="+", default=BBOB_NUMBERS, choices=BBOB_NUMBERS)
    parser.add_argument("--each", action="store_true", help="a row for each function, not for each group")
    chosen = parser.parse_args()
    cases = bbob_cases(chosen.instances, chosen.dimensions, chosen.functions)
    rows = [outcome_row(case, *run_minimize(case, chosen.preset, chosen.options)) for case in cases]
    outcomes = {chosen.preset: rows} | tables.load(PEERS)
    print(tables.bbob(outcomes, chosen.dimensions, chosen.functions, chosen.each))
