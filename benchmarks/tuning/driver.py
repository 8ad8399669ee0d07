"""How busy a search keeps its workers, and how many of them one driver could feed. Needs a quiet machine."""

import tempfile
from pathlib import Path

from searches import InProcessSearch

from vsbbo.page import Column, Table, print_table
from vsbbo_cluster import connect
from vsbbo_tuning.execution.runs import RunRequest
from vsbbo_tuning.execution.scheduler import scheduling
from vsbbo_tuning.search.loop import search
from vsbbo_tuning.storage.backend import quiet_optuna
from vsbbo_tuning.storage.store import StudyStore

STUDY = {"preset": "paper"}
SMALL = {"problems": {"max_n": 100}, "trials": 200}
LARGE = {"problems": {"min_n": 101, "max_n": 1000}, "trials": 100, "seeds": 1, "max_evals": "100n"}
STUDIES = {
    "n ≤ 20": SMALL | {"problems": {"max_n": 20}},
    "n ≤ 100": SMALL,
    "n ≤ 100, tpe, 32 in flight": SMALL | {"sampler": "tpe", "in_flight": 32},
    "n 101–1000": LARGE,
    "n 101–1000, 32 in flight": LARGE | {"in_flight": 32},
}


def warm_up(blocks, options):
    yield [RunRequest(run.solver, run.block, cap=2) for run in blocks.runs(options) * 4]


def measured(pool, config):
    study = InProcessSearch(STUDY | config)
    spec, blocks = study.spec, study.phases.search
    with tempfile.TemporaryDirectory() as folder, scheduling(pool, spec.cases, spec.protocol) as scheduler:
        scheduler.start(None, warm_up(blocks, spec.space.start))
        while not scheduler.is_idle:
            scheduler.collect()
        store = StudyStore(spec, Path(folder))
        store.begin()
        usage = search(spec, blocks, store, scheduler, quiet=True)
    work, driver = (1000 * usage[key] / usage["trials"] for key in ("worker_seconds", "driver_seconds"))
    return [100 * usage["busy"], work, driver, work / driver]


if __name__ == "__main__":
    with quiet_optuna(), connect() as pool:
        rows = [[name, *measured(pool, config)] for name, config in STUDIES.items()]
        titles = ("busy, %", "workers' ms a trial", "driver's ms a trial", "workers at saturation")
        print_table(
            Table(f"{pool.workers} workers", [Column("study"), *(Column(t, ".0f") for t in titles)], rows)
        )
