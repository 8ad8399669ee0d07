"""What the parts earn that only `multistart` switches on, on instances and seeds that are not published."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from cases import bbob_cases, published_cases
from figures import report_ablation
from niching import cec_search, peak_ratio
from ours import run_multistart
from suites import share_reached

SWITCHES = ("landscape_probe", "block_hops", "evolution_first")


def rows():
    for label, options in {"nothing": {}, **{f"`{name}`": {name: False} for name in SWITCHES}}.items():
        gaps = [run_multistart(case, options)[0] - case.minimum for case in bbob_cases((21, 22))]
        clusters = [case for case in published_cases(range(100, 110)) if case.problem == "LJ13"]
        reached = sum(run_multistart(c, options)[0] <= c.minimum + c.precision for c in clusters)
        listed = np.mean([peak_ratio(*cec_search(number, 100, options)) for number in range(13, 21)])
        yield label, [f"{share_reached(gaps):.0%}", str(reached), f"{listed:.2f}"]


if __name__ == "__main__":
    report_ablation(__file__, ["BBOB", "LJ13, seeds of 10", "CEC F13 to F20"], rows())
