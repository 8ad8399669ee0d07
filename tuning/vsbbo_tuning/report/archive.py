"""The outputs that an earlier solver version left in a folder. An upgrade never overwrites them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vsbbo.config import read_yaml
from vsbbo.runs.folder import CONFIG, MARKER, REPORT, SUMMARY, ResultFolder
from vsbbo_tuning.report.best import BEST
from vsbbo_tuning.report.outputs import TRIALS
from vsbbo_tuning.report.page import DETAILS
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.storage.history import History
from vsbbo_tuning.storage.identity import asks_for_space

# These shape the outputs, and the store does not refuse a change to them after an upgrade.
_SHAPING_KEYS = ("space", "options", "fixed", "finalists", "final_seeds", "test_seeds", "study_name")


def finished_summary(folder: Path, spec: StudySpec, histories: Sequence[History]) -> dict[str, Any] | None:
    """The folder's summary, if its outputs are all that the config asks for."""
    summary, trials = _summary_in(folder), sum(len(history.trials) for history in histories)
    may_go_on = any(spec.config.allows_more(len(each.trials), each.elapsed) for each in histories)
    if summary is None or summary.get("trials") != trials or may_go_on:
        return None
    has_gone_on = (folder / _archive_of(summary)).exists()
    if has_gone_on or not all((folder / name).exists() for name in (CONFIG, BEST, DETAILS)):
        return None
    return summary if _asks_for_the_same(read_yaml(folder / CONFIG), spec) else None


def archive_outputs(folder: ResultFolder, solver_version: int) -> None:
    """Copy those of another version into solver-VERSION/, which is then a result folder itself."""
    summary = _summary_in(folder.path)
    if summary is None or _version_of(summary) == solver_version:
        return
    for name in (MARKER, CONFIG, BEST, TRIALS, DETAILS, SUMMARY, REPORT):
        copy = f"{_archive_of(summary)}/{name}"
        if (folder.path / name).exists() and not (folder.path / copy).exists():
            folder.write(copy, (folder.path / name).read_bytes())


def _asks_for_the_same(saved: dict[str, Any], spec: StudySpec) -> bool:
    """By what the user wrote, since the upgrade may have changed what that stands for."""
    ranges = {name: saved.get("ranges", {}).get(name) for name in saved.get("parameters", ())}
    is_same_space = "solver" in saved or asks_for_space(ranges, spec, is_upgraded=True)
    return is_same_space and _choices_in(saved) == _choices_in(spec.resolved_config())


def _choices_in(config: dict[str, Any]) -> list[Any]:
    """Files count by their names, so that a project may move."""
    solvers = [config.get("preset", ""), *config.get("field", ())]
    return [*map(config.get, _SHAPING_KEYS), *(Path(solver).name for solver in solvers)]


def _summary_in(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) else None


def _version_of(summary: dict[str, Any]) -> int:
    return summary.get("solver_version", 1)


def _archive_of(summary: dict[str, Any]) -> str:
    return f"solver-{_version_of(summary)}"
