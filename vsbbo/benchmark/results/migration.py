"""A campaign's store of format 1, in today's form. No other module knows of that format.

It has no checks. It knows a user's code by digests of its source, which nothing makes now; repeating stored
runs shows whether that has changed. The first release stored no families, and no number for a version 1.
"""

import json
import re
from typing import Any

from vsbbo.benchmark.names import problem_key
from vsbbo.benchmark.problems.problem import FUNCTION_KEY, OWN, SHIFTED, UNSHIFTED
from vsbbo.benchmark.solvers.kinds import CODE, GATE_VERSION, VERSION_MARK, UserSolver
from vsbbo.cutest.catalogue import family_of

Meaning = dict[str, Any]
Tables = dict[str, dict[Any, str]]  # JSON, by the table and the row's key

DIGEST_OF_CODE = "the digest of its code"


def is_digest(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{16}", value) is not None


def migrated(tables: Tables) -> Tables:
    meanings = {key: _meaning(json.loads(text)) for key, text in tables["meanings"].items()}
    return {
        "outline": {key: _outline(json.loads(text), meanings) for key, text in tables["outline"].items()},
        "meanings": {key: json.dumps(meaning) for key, meaning in meanings.items()},
        "checks": {},
    }


def completed(stored: Meaning, current: Meaning) -> Meaning:
    """A migrated problem's start and bounds are not known, so they count as unchanged."""
    is_open = stored.get(FUNCTION_KEY) == OWN and current.get(FUNCTION_KEY, "").startswith(OWN)
    return stored | {FUNCTION_KEY: current[FUNCTION_KEY]} if is_open else stored


def _meaning(meaning: Meaning) -> Meaning:
    if meaning.pop(DIGEST_OF_CODE, None):
        return {CODE: UserSolver.role, GATE_VERSION: 1} | meaning
    if is_digest(meaning.get(FUNCTION_KEY)):
        return meaning | {FUNCTION_KEY: OWN}
    if "solver" in meaning and VERSION_MARK not in meaning["solver"]:
        return meaning | {"solver": f"{meaning['solver']}{VERSION_MARK}1"}
    return meaning


def _outline(outline: dict[str, Any], meanings: dict[str, Meaning]) -> str:
    """A user's problem is alone in its family."""
    families = {}
    for name, n, _ in outline["problems"]:
        fingerprint = meanings.get(problem_key(name, n), {}).get(FUNCTION_KEY, "")
        families[f"{name}:{n}"] = family_of(name)[0] if fingerprint.startswith((SHIFTED, UNSHIFTED)) else name
    return json.dumps({"superseded": [], "left_out": [], "families": families} | outline)
