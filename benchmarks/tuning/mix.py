"""The design halves of the suites of kinks and of bounds, as problems for default_mix.yaml."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "hard"))

import bounded

from vsbbo.benchmark import Problem
from vsbbo.benchmark.suites import kinks

problems = [
    Problem(case.name.replace("=", " "), case.fun, case.x0, case.least, case.family, bounds=case.bounds)
    for suite in (kinks, bounded)
    for case in suite.cases("design")
]
