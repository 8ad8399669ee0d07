"""The order of the runs, longest first, and their division into batches."""

import math
from collections.abc import Iterator, Sequence

from vsbbo.benchmark.campaign import Campaign
from vsbbo.benchmark.resume import Cell, ignores_seed
from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo_cluster.batching import next_batch

BATCHES_PER_WORKER = 4  # at least, of the runs that are left, so that the workers finish together
LEAST_BATCH_SHARE = 1 / 16  # of the usual length; shorter batches would cost more than they balance

# Rough figures are enough: they set the order, and measurements correct the size of the batches.
_SECONDS_PER_OPERATION = 1e-9
_SECONDS_PER_PYTHON_STEP = 2e-5
_SECONDS_PER_RUN = 3e-4
_MEMORY = 0.98  # the weight that a solver's measurements keep at each new one


class Schedule:
    """Hands out the cells' runs. Most end long before their limits, so it learns what they really take."""

    def __init__(self, campaign: Campaign, cells: Sequence[Cell]) -> None:
        self._campaign = campaign
        self._left = sum(1 if ignores_seed(campaign, cell) else len(cell.seeds) for cell in cells)
        self._runs = self._one_by_one(sorted(cells, key=self._longest_time, reverse=True))
        self._measured: dict[int, tuple[float, float]] = {}  # by solver: seconds taken, and seconds feared

    def next_batch(self, workers: int, batch_seconds: float) -> list[Cell]:
        """Cells that take one run each. Empty once all have been handed out."""
        queue = ((cell, self._expected_time(cell)) for cell in self._runs)
        fair_count = self._left // (BATCHES_PER_WORKER * workers)
        batch = next_batch(queue, batch_seconds, fair_count=fair_count, shortest=LEAST_BATCH_SHARE)
        self._left -= len(batch)
        return batch

    def observe(self, cell: Cell, seconds: float) -> None:
        taken, feared = self._measured.get(cell.solver, (0.0, 0.0))
        self._measured[cell.solver] = _MEMORY * taken + seconds, _MEMORY * feared + self._longest_time(cell)

    def _one_by_one(self, cells: Sequence[Cell]) -> Iterator[Cell]:
        for cell in cells:
            if ignores_seed(self._campaign, cell):
                yield cell
            else:
                yield from (cell._replace(seeds=[seed]) for seed in cell.seeds)

    def _longest_time(self, cell: Cell) -> float:
        campaign = self._campaign
        problem, protocol = campaign.problems[cell.problem], campaign.protocol
        evaluation = _SECONDS_PER_OPERATION * (problem.cost + problem.n)
        if not isinstance(campaign.solvers[cell.solver], Vsbbo):
            evaluation += _SECONDS_PER_PYTHON_STEP
        return min(protocol.budget(problem.n) * evaluation, protocol.seconds(problem.n))

    def _expected_time(self, cell: Cell) -> float:
        if cell.solver not in self._measured:
            return math.inf
        taken, feared = self._measured[cell.solver]
        return _SECONDS_PER_RUN + self._longest_time(cell) * taken / feared
