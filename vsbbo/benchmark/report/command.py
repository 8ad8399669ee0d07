"""`vsbbo report`.

The page of a folder that is not a campaign's comes from the entry-point group `vsbbo.reports`, which maps
the folder's kind to a function from its path to HTML. `report_charts` in the same module gives its figures.
"""

import os
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import click

from vsbbo.benchmark.report import build_report
from vsbbo.errors import InputError

CAMPAIGN = "run"
COMPARISON = "report"


@click.command(short_help="Rebuild a report, or compare several campaigns.")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Where to write. By default the folder itself, or results/A-vs-B for a comparison.",
)
@click.option(
    "--figures",
    type=click.Choice(["svg", "pdf"], case_sensitive=False),
    multiple=True,
    help="Also write the charts of a campaign or a study in this format, under figures/. May be repeated.",
)
@click.option(
    "--allow-differences",
    is_flag=True,
    help="Compare campaigns whose rules differ, with a warning in the report.",
)
def report(
    folders: Sequence[Path], out: Path | None, figures: Sequence[str], allow_differences: bool
) -> None:
    """Rebuild the report of a result folder, or compare the solvers of several campaigns.

    Nothing is run again. Campaigns are compared on the problems, variants and seeds that they share.
    """
    from vsbbo.page import plain
    from vsbbo.runs.folder import read_folder_info

    kinds = {folder: read_folder_info(folder).kind for folder in folders}
    others = [folder for folder, kind in kinds.items() if kind != CAMPAIGN]
    if not others:
        page = _report_campaigns(folders, out, figures, allow_differences)
    elif len(folders) > 1:
        raise InputError(
            f"{others[0]}: holds the results of `vsbbo {kinds[others[0]]}`, and only folders of `vsbbo run` "
            "can be compared. Give it by itself to rebuild its report."
        )
    elif kinds[others[0]] == COMPARISON:
        sources, allowed = _sources(others[0])
        page = _report_campaigns(sources, out or others[0], figures, allow_differences or allowed)
    else:
        page = _report_other(others[0], kinds[others[0]], out, figures)
    click.echo(f"Report: {plain(str(page))}")
    if figures:
        click.echo(f"Figures: {plain(str(page.with_name('figures')))}")


def _report_campaigns(
    folders: Sequence[Path], out: Path | None, figures: Sequence[str], allow_differences: bool
) -> Path:
    from vsbbo.runs.folder import ResultFolder

    built = build_report(folders, allow_differences=allow_differences)
    if len(folders) == 1 and _is_in_place(folders[0], out):
        # No lock is taken, so one can look at a campaign that is still running.
        page = built.write(folders[0], figures)
    else:
        out = out or Path("results", "-vs-".join(folder.resolve().name for folder in folders)[:100])
        with ResultFolder(out, COMPARISON) as result:
            sources = [os.path.relpath(folder.resolve(), out.resolve()) for folder in folders]
            result.save_config({"folders": sources, "allow_differences": allow_differences})
            result.write_summary(built.summary())
            page = built.write(out, figures)
    built.print()
    return page


def _sources(comparison: Path) -> tuple[list[Path], bool]:
    """The folders that an earlier comparison was made from, and whether they were allowed to differ."""
    from vsbbo.config import StrictModel, load_config
    from vsbbo.runs.folder import CONFIG

    class Comparison(StrictModel):
        folders: list[str]
        allow_differences: bool = False

    config = load_config(comparison / CONFIG, Comparison, []).config
    return [(comparison / folder).resolve() for folder in config.folders], config.allow_differences


def _report_other(folder: Path, kind: str, out: Path | None, figures: Sequence[str]) -> Path:
    from vsbbo.benchmark.report.outputs import write_report_figures
    from vsbbo.runs.folder import REPORT, write_atomically

    if not _is_in_place(folder, out):
        raise InputError(
            f"{folder}: --out is for folders of `vsbbo run`. Leave it out: report.html is rebuilt in place."
        )
    if kind == "solve":
        raise InputError(
            f"{folder}: one run has no report. Its result is in summary.json and evaluations.csv."
        )
    renderers = entry_points(group="vsbbo.reports")
    if kind not in renderers.names:
        raise InputError(f"{folder}: this vsbbo has no report for results of kind '{kind}'. Upgrade vsbbo.")
    if charts_of := getattr(import_module(renderers[kind].module), "report_charts", None):
        write_report_figures(folder, figures, charts_of(folder))
    elif figures:
        raise InputError(
            f"{folder}: --figures is for folders of `vsbbo run` and `vsbbo tune`. Leave it out: each chart "
            "in report.html has a button that saves it as SVG."
        )
    write_atomically(folder / REPORT, renderers[kind].load()(folder))
    return folder / REPORT


def _is_in_place(folder: Path, out: Path | None) -> bool:
    return out is None or out.resolve() == folder.resolve()
