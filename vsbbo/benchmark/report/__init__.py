"""The report of one campaign, or of several side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vsbbo.benchmark.report.outputs import Report


def build_report(folders: Sequence[Path | str], *, allow_differences: bool = False) -> "Report":
    """Score the runs in the folders of `vsbbo run`, on the problems, variants and seeds that they share.

    Folders that were run under different rules are refused, or with `allow_differences` flagged.
    """
    # Imported late because `vsbbo --help` passes through this package.
    from vsbbo.benchmark.report.field import assemble_field
    from vsbbo.benchmark.report.outputs import Report
    from vsbbo.benchmark.report.results import read_results

    return Report(read_results(assemble_field([Path(folder) for folder in folders], allow_differences)))
