"""What the parts for hard objectives earn, on the design half of each suite. Prints a table for the docs.

A cell is the share of runs without a budget that end right, then the share of false successes.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from compare import SEEDS, SUITES
from figures import report_ablation
from trial import ours, run_trial

SWITCHES = ("evidence", "ridge_steps", "second_attempt", "averaging")


def cell(suite, options):
    solver = partial(ours, options=options)
    trials = [run_trial(solver, case, seed, None) for case in suite.cases("design") for seed in range(SEEDS)]
    right, false = np.mean([(trial.right, trial.false_success) for trial in trials], axis=0)
    return f"{right:.0%}, {false:.1%}"


def rows():
    for label, options in {"nothing": {}, **{f"`{name}`": {name: False} for name in SWITCHES}}.items():
        yield label, [cell(suite, options) for suite in SUITES.values()]


if __name__ == "__main__":
    report_ablation(__file__, SUITES, rows())
