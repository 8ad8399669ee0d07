"""Go on from a stored search whose decisions cannot be made again: keep its runs and its minima."""

from typing import Any

import numpy as np

from vsbbo_cluster.multistart_search.jobs import Origin, Status
from vsbbo_cluster.multistart_search.minima import Basin
from vsbbo_cluster.multistart_search.schedule import Search
from vsbbo_cluster.multistart_search.store import Store


def standing_of(search: Search) -> dict[str, Any]:
    """What the search has concluded from its values, as plain data."""
    atlas = search.sorter.atlas
    return {
        "statuses": [
            (job.number, job.status) for job in search.ledger.jobs if job.status != Status.UNFINISHED
        ],
        "basins": [
            {"runs": [run.number for run in basin.runs], "flat": basin.flat} for basin in atlas.basins
        ],
        "noises": list(atlas.noises),
    }


def inherit(search: Search, store: Store) -> None:
    """Hand a new search what the store has bequeathed, if anything."""
    ledger, atlas, starts = search.ledger, search.sorter.atlas, store.starts()
    ledger.spent += store.rechecks
    advances = list(store.advances(inherited=True))
    for number in range(max((job + 1 for job, _, _ in advances), default=0)):
        # A job that was never evaluated left a gap.
        origin, start = starts.get(number, (Origin.SURVEY, np.zeros(ledger.space.n)))
        if origin == Origin.SURVEY:
            ledger.new_survey(start[None])
        else:
            ledger.new_run(origin, start)
    for number, _, advance in advances:
        ledger.record(ledger.jobs[number], advance)
    if standing := store.recall("inherited"):
        for number, status in standing["statuses"]:
            if number in starts:
                ledger.jobs[number].status = Status(status)
        basins = [
            Basin([ledger.jobs[run] for run in basin["runs"]], basin["flat"]) for basin in standing["basins"]
        ]
        atlas.add(basins)
        atlas.note_noises(standing["noises"])
