"""The report of one campaign, or of several side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vsbbo.benchmark.report.outputs import Report


def build_report(folders: Sequence[Path | str], *, allow_differences: bool = False) -> "Report":
    """Score the runs in the folders of `vsbbo run`, on the problems, variants and seeds that they share.

    Args:
        folders: one campaign's result folder, or several to compare.
        allow_differences: whether to accept folders that were run under different rules, with a warning.

    Returns:
        The report, with `print()`, `summary()`, `write(folder)` and `notes`. Nothing is written yet.

    Raises:
        InputError: if a folder holds no campaign, or the folders cannot be compared.
    """
    # Imported late because `vsbbo --help` passes through this package.
    from vsbbo.benchmark.report.field import assemble_field
    from vsbbo.benchmark.report.outputs import Report
    from vsbbo.benchmark.report.results import read_results

    return Report(read_results(assemble_field([Path(folder) for folder in folders], allow_differences)))
