"""Whether a folder's search has ended under the present limits. No later solver takes such a one further."""

import csv
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vsbbo.config import read_yaml
from vsbbo.errors import InputError
from vsbbo.runs.folder import CONFIG, SUMMARY
from vsbbo_cluster.multistart_search.report.page import MINIMA, read_rows
from vsbbo_cluster.multistart_search.result import MultistartResult

UNFINISHED = "The search "  # how the message of one begins that has not ended
_LIMITS = ("max_evals", "target", "runs", "parallel_runs", "find", "batch")


@dataclass(frozen=True)
class Verdict:
    """What it reported that follows from rules, which a later version may have changed."""

    success: bool
    message: str
    unseen: float
    kinds: list[str]  # of the minima; empty if their table cannot be read

    def applied_to(self, result: MultistartResult) -> MultistartResult:
        minima = result.minima
        if len(self.kinds) == len(minima):
            minima = [
                replace(each, edge=kind == "edge") for each, kind in zip(minima, self.kinds, strict=True)
            ]
        return replace(result, success=self.success, message=self.message, unseen=self.unseen, minima=minima)


def final_verdict(folder: Path, config: Mapping[str, Any], evals: int) -> Verdict | None:
    """If it has ended with these evaluations."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        summary, stored = json.loads((folder / SUMMARY).read_bytes()), read_yaml(folder / CONFIG)
        has_ended = summary["nfev"] == evals > 0 and not summary["message"].startswith(UNFINISHED)
        if has_ended and all(stored.get(name) == config.get(name) for name in _LIMITS):
            return Verdict(summary["success"], summary["message"], summary["unseen"], _kinds(folder))
    return None


def _kinds(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, csv.Error):
        return [row["kind"] for row in sorted(read_rows(folder / MINIMA), key=lambda row: int(row["rank"]))]
    return []
