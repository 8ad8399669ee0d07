"""What is kept of one run."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from vsbbo.benchmark.protocol import target_value

TRACE_DTYPE = np.dtype([("evals", "<i8"), ("f", "<f8"), ("seconds", "<f8")])
PLAIN = "plain"  # the name of the variant that has no features


class Status(StrEnum):
    """How a run ended."""

    TARGET = "target"
    MAX_EVALS = "max_evals"
    MAX_TIME = "max_time"
    STOPPED = "stopped"  # the solver gave up by its own rule
    ERROR = "error"  # the solver or the objective raised
    CRASHED = "crashed"  # its process died
    HUNG = "hung"  # it overran the time limit between evaluations, and was killed

    @property
    def is_fault(self) -> bool:
        return self in (Status.ERROR, Status.CRASHED, Status.HUNG)

    @property
    def anomaly(self) -> str:
        """The column of the paper's tables that an unsolved run counts in: #n, #t or #f."""
        if self is Status.MAX_EVALS:
            return "n"
        return "t" if self in (Status.MAX_TIME, Status.HUNG) else "f"


class Cost(NamedTuple):
    """What a run had spent when it reached a target."""

    evals: int
    seconds: float


@dataclass(frozen=True, slots=True)
class RunRecord:
    """One run. Every value of f is a true one: without the noise or rounding that the solver saw."""

    problem: str
    n: int
    variant: str
    solver: str
    seed: int  # the index, from 0
    status: Status
    evals: int
    seconds: float
    f0: float  # nan if the run was lost before the start was evaluated
    fbest: float  # nan if none is known; reading a store puts the campaign's best value here
    f: float  # the best value seen, inf if none
    tolerance: float  # the tightest that can be scored: the run stops there
    trace: np.ndarray = field(compare=False, repr=False)  # the improvements, as TRACE_DTYPE
    message: str = ""

    def cost(self, tolerance: float | None = None) -> Cost | None:
        """The cost of reaching a tolerance (by default the run's own), or None if it was not reached."""
        target = target_value(self.f0, self.fbest, self.tolerance if tolerance is None else tolerance)
        if not self.f <= target < math.inf:
            return None
        first = self.trace[np.argmax(self.trace["f"] <= target)]
        return Cost(int(first["evals"]), float(first["seconds"]))

    @property
    def solved(self) -> bool:
        return self.f <= target_value(self.f0, self.fbest, self.tolerance) < math.inf
