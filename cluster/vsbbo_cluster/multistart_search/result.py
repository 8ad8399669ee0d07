"""What a search returns."""

import math
from dataclasses import dataclass, field

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.inputs.space import SearchSpace
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin, JobStatus
from vsbbo_cluster.multistart_search.scheduling.schedule import GlobalSearch

_TRACE_POINTS = 60


@dataclass(frozen=True)
class Minimum:
    """`hits` counts the runs from Sobol points that ended here; it is 1 if only restarts did."""

    x: Vector
    fun: float
    hits: int
    flat: bool  # It stands for a valley, a plateau or a continuum of symmetric copies.
    edge: bool  # Its run ended beside points without a value, and may have stalled there.

    @property
    def kind(self) -> str:
        return "edge" if self.edge else "flat" if self.flat else "point"


@dataclass(frozen=True)
class RunSummary:
    origin: str
    status: str
    minimum: int | None  # its place in `minima`
    nfev: int
    x0: Vector
    x: Vector
    fun: float
    failures: int
    trace: list[tuple[int, float]] = field(repr=False)  # evaluations, and the best value by then


@dataclass(frozen=True)
class FailedPoint:
    x: Vector
    error: str


@dataclass(frozen=True)
class MultistartResult:
    """`x` and `fun` are the best point evaluated, converged or not. `minima` are converged, best first."""

    x: Vector
    fun: float
    nfev: int
    success: bool
    message: str
    unseen: float  # the estimated chance that one more start leads to a minimum not yet listed
    seed: int
    minima: list[Minimum]
    runs: list[RunSummary] = field(repr=False)
    failures: list[FailedPoint] = field(repr=False)


def result_of(search: GlobalSearch, why_unfinished: str | None = None) -> MultistartResult:
    ledger, basins = search.ledger, search.archive.basins
    space = ledger.space
    places = {run: place for place, basin in enumerate(basins) for run in basin.runs}
    runs = [job for job in ledger.jobs if job.origin != JobOrigin.SURVEY and job.evals]
    unassigned = sum(
        r.origin == JobOrigin.SOBOL and r.status == JobStatus.UNFINISHED and r.evals > 1 for r in runs
    )
    best = basins[0] if basins and basins[0].f == ledger.lowest else ledger.best
    success, message = (False, why_unfinished) if why_unfinished else _success_and_message(search)
    return MultistartResult(
        x=space.to_x(best.z),
        fun=ledger.lowest,
        nfev=ledger.spent,
        success=success,
        message=message,
        unseen=search.archive.unseen_share(unassigned),
        seed=search.settings.seed,
        minima=[
            Minimum(space.to_x(b.z), b.f, max(1, b.sobol_hits), b.flat, b.runs[0].borders_failures)
            for b in basins
        ],
        runs=[_summary(run, places.get(run), space) for run in runs],
        failures=[FailedPoint(space.to_x(z), error) for job in ledger.jobs for z, error in job.failures],
    )


def _success_and_message(search: GlobalSearch) -> tuple[bool, str]:
    ledger, archive = search.ledger, search.archive
    if ledger.lowest == math.inf:
        return False, Ending.NO_FINITE_VALUE.message
    if ledger.lowest <= ledger.target:
        return True, Ending.TARGET.message
    if ledger.unbounded:
        return False, Ending.UNBOUNDED.message
    if not archive.basins or not archive.are_level(archive.basins[0].f, ledger.lowest):
        if ledger.best.status == JobStatus.UNDEFINED:
            return False, Ending.NO_FINITE_VALUE.message
        return False, "The evaluations ran out before the best run converged; raise max_evals to search on."
    if ledger.target > -math.inf:
        return False, "The target was not reached; raise max_evals to search on."
    if search.settled:
        return True, "Restarts from the best minima find nothing better."
    return True, Ending.MAX_EVALS.message


def _summary(run: Job, place: int | None, space: SearchSpace) -> RunSummary:
    return RunSummary(
        origin=run.origin.value,
        status=(
            JobStatus.UNDEFINED if run.f == math.inf and run.status == JobStatus.UNFINISHED else run.status
        ).value,
        minimum=place,
        nfev=run.evals,
        x0=space.to_x(run.start),
        x=space.to_x(run.z),
        fun=run.f,
        failures=len(run.failures),
        trace=_trace(run.values),
    )


def _trace(values: Vector) -> list[tuple[int, float]]:
    """The first value, evenly chosen improvements, and the end."""
    best = np.minimum.accumulate(values)
    drops = np.flatnonzero(best < np.append(math.inf, best[:-1]))
    if not len(drops):
        return []
    kept = {*drops[:: math.ceil(len(drops) / _TRACE_POINTS)].tolist(), int(drops[-1]), len(values) - 1}
    return [(index + 1, float(best[index])) for index in sorted(kept)]
