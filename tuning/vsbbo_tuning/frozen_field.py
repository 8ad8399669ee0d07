"""The shipped costs of the field on the catalogue, under the paper's protocol."""

import csv
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

FROZEN_SOLVERS = ("paper", "scipy:L-BFGS-B", "scipy:BFGS", "scipy:Powell")
FORMAT = 1
PATH = Path(__file__).with_name(f"field.v{FORMAT}.csv")


class FieldRow(NamedTuple):
    """One instance. `costs` are medians over seeds: inf for a failure, absent for a solver not run."""

    f0: float
    fbest: float
    seeds: int  # of `paper`, from index 0
    costs: dict[str, float]

    def is_for(self, f0: float, fbest: float) -> bool:
        """Whether it was measured with this target, up to rounding."""
        slack = 1e-10 * (f0 - fbest)
        return math.isclose(self.f0, f0, rel_tol=1e-8, abs_tol=slack) and abs(self.fbest - fbest) <= slack


@cache
def frozen_field(path: Path = PATH) -> dict[tuple[str, int], FieldRow]:
    with path.open(encoding="utf-8", newline="") as file:
        return {
            (row["problem"], int(row["n"])): FieldRow(
                float(row["f0"]),
                float(row["fbest"]),
                int(row["seeds"]),
                {solver: float(row[solver]) for solver in FROZEN_SOLVERS if row[solver]},
            )
            for row in csv.DictReader(file)
        }
