"""What formats before the checks stored of a user's code: a digest of its source, which nothing makes now."""

import re
from collections.abc import Mapping
from typing import Any

from vsbbo.benchmark.problems.problem import FUNCTION_KEY, OWN
from vsbbo.benchmark.solvers.kinds import CODE, UserSolver

DIGEST_OF_CODE = "the digest of its code"


def is_digest(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{16}", value) is not None


def migrated(stored: Mapping[str, Any], current: Mapping[str, Any]) -> dict[str, Any]:
    """A stored meaning without its digest. Repeating stored runs will show whether the code has changed."""
    meaning = dict(stored)
    if meaning.pop(DIGEST_OF_CODE, None):
        meaning[CODE] = UserSolver.role
    if is_digest(meaning.get(FUNCTION_KEY)) and current.get(FUNCTION_KEY, "").startswith(OWN):
        meaning[FUNCTION_KEY] = current[FUNCTION_KEY]
    return meaning
