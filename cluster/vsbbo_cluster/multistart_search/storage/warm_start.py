"""Begin with the runs and minima of a stored search, where its decisions cannot be made again."""

import math
from typing import Any

import numpy as np

from vsbbo_cluster.multistart_search.minima.archive import Basin, BasinArchive
from vsbbo_cluster.multistart_search.stages.jobs import JobOrigin, JobStatus
from vsbbo_cluster.multistart_search.stages.ledger import Ledger
from vsbbo_cluster.multistart_search.storage.store import ValueStore


def snapshot_of(ledger: Ledger, archive: BasinArchive) -> dict[str, Any]:
    """What the search has concluded from its values, as plain data."""
    return {
        "statuses": [(job.number, job.status) for job in ledger.jobs if job.status != JobStatus.UNFINISHED],
        "basins": [
            {"runs": [run.number for run in basin.runs], "flat": basin.flat} for basin in archive.basins
        ],
        "answer": ledger.answer and ledger.answer.number,
        "noises": list(archive.noises),
        "estimates": [
            (job.number, job.z.tolist(), job.f, job.noise)
            for job in ledger.jobs
            if ledger.is_noisy and job.f < math.inf
        ],
    }


def warm_start(ledger: Ledger, archive: BasinArchive, store: ValueStore, with_latest: bool = False) -> None:
    """Fill a new ledger and archive with the store's warm start, if it has one, or with all that it holds."""
    starts = store.starts()
    ledger.spent += store.rechecks
    advances = [*store.advances(warm_start=True), *(store.advances(warm_start=False) if with_latest else ())]
    for number in range(max((job + 1 for job, _, _ in advances), default=0)):
        # A job that was never evaluated left a gap.
        origin, start = starts.get(number, (JobOrigin.SURVEY, np.zeros(ledger.space.n)))
        if origin == JobOrigin.SURVEY:
            ledger.new_survey(start[None])
        else:
            ledger.new_run(origin, start)
    for number, _, advance in advances:
        ledger.record(ledger.jobs[number], advance)
    if snapshot := store.latest_snapshot() if with_latest else store.warm_start_snapshot():
        # With evaluations left, the search finds any noise again.
        if (with_latest or ledger.spent >= ledger.budget) and (estimates := snapshot.get("estimates")):
            for number, z, f, noise in estimates:
                job = ledger.jobs[number]
                job.z, job.f, job.noise = np.array(z), f, noise
            ledger.is_noisy = True
            ledger.answer = None if snapshot.get("answer") is None else ledger.jobs[snapshot["answer"]]
            ledger.lowest, ledger.noise = ledger.best.f, ledger.best.noise
        for number, status in snapshot["statuses"]:
            if number in starts:
                ledger.jobs[number].status = JobStatus(status)
        basins = [
            Basin([ledger.jobs[run] for run in basin["runs"]], basin["flat"]) for basin in snapshot["basins"]
        ]
        archive.add(basins)
        archive.note_noises(snapshot["noises"])
