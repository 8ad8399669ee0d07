"""From a campaign's config to its result folder."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsbbo.benchmark.campaign import Campaign, read_campaign
from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.report import build_report
from vsbbo.benchmark.report.outputs import Report
from vsbbo.benchmark.results.record import RunRecord
from vsbbo.benchmark.results.runs_csv import write_runs_csv
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.resume import checked_meanings, copy_earlier_runs, count_runs, unfinished_cells
from vsbbo.cli.progress import Progress
from vsbbo.config import ConfigSource
from vsbbo.runs.folder import ResultFolder


@dataclass(frozen=True)
class CampaignResult:
    """`summary` is the content of summary.json, and `report.print()` shows the tables."""

    folder: Path
    summary: dict[str, Any]
    report: Report

    def runs(self) -> Iterator[RunRecord]:
        """By problem, variant, solver and seed, each in the order of the config."""
        with ResultStore(self.folder) as store:
            yield from store.runs()


def run_campaign(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    overrides: Iterable[str] = (),
    progress: bool = False,
) -> CampaignResult:
    """What `vsbbo run` does: run whatever the folder `out` lacks of a campaign, and write its report.

    `config` is a path, the name of a shipped config or a dict. A run that fails is recorded, and counted in
    `summary["faults"]`; it raises nothing.
    """
    campaign, path = read_campaign(config, overrides, out)
    with ResultFolder(path, "run") as folder, ResultStore(path, create=True) as store:
        outline = campaign.outline()
        store.declare(outline, checked_meanings(campaign, store))
        folder.save_config(campaign.resolved_config())
        resumed = _finish(campaign, store, workers, address, progress)

        write_runs_csv(folder, store)
        report = build_report([path])
        report.write(path)
        faults = sum(run.status.is_fault for run in store.runs())
        counts = {"runs": outline.run_count, "resumed_runs": resumed, "faults": faults}
        summary = {"name": campaign.name, **counts, **report.summary()}
        folder.write_summary(summary)
    return CampaignResult(path, summary, report)


def _finish(
    campaign: Campaign, store: ResultStore, workers: int | None, address: str | None, show_progress: bool
) -> int:
    """Make the missing runs, and return the number that were there before."""
    total = campaign.outline().run_count
    cells = list(unfinished_cells(campaign, store))
    resumed = total - count_runs(cells)
    if cells := copy_earlier_runs(campaign, store, cells):
        # Ray takes a while to import, and a finished folder does not need it.
        from vsbbo_cluster.campaign.dispatch import dispatch
        from vsbbo_cluster.connection import connect

        warm_up([], campaign.variants)  # compiles here, with one notice, for all workers that share the cache
        progress = Progress("Runs", total, done=total - count_runs(cells), quiet=not show_progress)
        with connect(workers, address, campaign.resources) as pool, progress:
            dispatch(campaign, cells, pool, store, progress)
    return resumed
