"""Whether a folder's search has ended under the present limits. No later solver takes such a one further."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from vsbbo.config import read_yaml
from vsbbo.errors import InputError
from vsbbo.runs.folder import CONFIG, SUMMARY

UNFINISHED = "The search "  # how the message of one begins that has not ended
_LIMITS = ("max_evals", "target", "runs", "parallel_runs", "find", "batch")


def final_verdict(folder: Path, config: Mapping[str, Any], evals: int) -> tuple[bool, str] | None:
    """Its `success` and `message`, if it has ended with these evaluations."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        summary, stored = json.loads((folder / SUMMARY).read_bytes()), read_yaml(folder / CONFIG)
        has_ended = summary["nfev"] == evals > 0 and not summary["message"].startswith(UNFINISHED)
        if has_ended and all(stored.get(name) == config.get(name) for name in _LIMITS):
            return summary["success"], summary["message"]
    return None
