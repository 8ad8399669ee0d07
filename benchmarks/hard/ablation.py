"""What the parts for hard objectives earn, on the design half of each suite. Prints a table for the docs.

A cell is the share of runs without a budget that end right, then the share of false successes.
"""

from functools import partial

import numpy as np
from compare import SEEDS, SUITES
from solvers import ours
from trial import run_trial

SWITCHES = ("evidence", "ridge_steps", "second_attempt", "averaging")


def cell(suite, options):
    solver = partial(ours, options=options)
    trials = [run_trial(solver, case, seed, None) for case in suite.cases("design") for seed in range(SEEDS)]
    right, false = np.mean([(trial.right, trial.false_success) for trial in trials], axis=0)
    return f"{right:.0%}, {false:.1%}"


def main():
    print(f"| Switched off | {' | '.join(SUITES)} |\n|---|{'---:|' * len(SUITES)}")
    for label, options in {"nothing": {}, **{f"`{name}`": {name: False} for name in SWITCHES}}.items():
        print(f"| {label} | {' | '.join(cell(suite, options) for suite in SUITES.values())} |", flush=True)


if __name__ == "__main__":
    main()
