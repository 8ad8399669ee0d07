"""What earlier releases stored of a study, in today's form. No other module knows of older formats.

Format 1 has one part, and tunes VSBBO by procedure 1. Up to format 2, a user's code is known by digests of
its source, which nothing makes now. Up to format 3, an identity has None for what format 1 lacks.
"""

from typing import Any, NamedTuple

from vsbbo.benchmark.results.migration import is_digest
from vsbbo.benchmark.solvers.kinds import UserSolver
from vsbbo.solver import Options
from vsbbo_tuning.config import START
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.storage.identity import CASES, FIELD, SOLVER, VSBBO

FORMAT = 4
# Up to format 3, a record has no state but Optuna's.
OLD_STATES = {"COMPLETE": "complete", "PRUNED": "dropped", "FAIL": "failed"}

Json = dict[str, Any]


class Migrated(NamedTuple):
    attributes: Json  # of the Optuna study
    has_obsolete_start: bool = False  # A release has given its preset other values.
    has_obsolete_selection: bool = False  # Its trials hold, but today's steps may pick another winner.


def migrated(attributes: Json, spec: StudySpec) -> Migrated:
    """It may be applied to its own result, in part or whole, since storing that can be cut off."""
    if (version := attributes["format"]) == FORMAT:
        return Migrated(attributes)
    meaning = dict(attributes["meaning"])
    is_of_procedure_1 = meaning.pop("procedure", None) is None
    added = {
        "begun_under": 1,
        "field_evals": 0,
        "usual_field": [*FROZEN_SOLVERS, START] if is_of_procedure_1 else [],
        "code": {"checks": {}, "cases": meaning[CASES], "solver": meaning.get(SOLVER) or ""},
    }
    for key, usual in {"batch": 1, "bands": [], "space": {}, SOLVER: VSBBO}.items():
        meaning[key] = meaning.get(key) or usual
    if is_digest(meaning[SOLVER]):
        meaning[SOLVER] = UserSolver.role
    if version <= 2:
        # What is left out counts as unchanged. Repeating stored runs will show whether it is.
        references = attributes.get("references")
        has_as_many_cases = references is None or len(references) == len(spec.cases)
        if has_as_many_cases and any(case.problem.own is not None for case in spec.cases):
            del meaning[CASES]
        if any(isinstance(solver, UserSolver) for solver in spec.field):
            del meaning[FIELD]
    # After format 1, `paper-tuned` got bands and other values.
    has_obsolete_start = version == 1 and isinstance(start := spec.space.start, Options) and start.has_bands
    return Migrated(added | attributes | {"meaning": meaning}, has_obsolete_start, is_of_procedure_1)


def migrated_summary(summary: Json) -> Json:
    """With the keys that summary.json has gained."""
    added = {
        "solver_version": 1,
        "earlier_versions": [],
        "carried": [],
        "folds": [],
        "is_shifted": False,
        "has_target": False,
        "instances": {side: len(summary[f"{side}_problems"]) for side in ("train", "test")},
    }
    finalists = [{"won": each["trial"] == summary["winner"]} | each for each in summary["finalists"]]
    bands = [band | _migrated_path(band) for band in summary.get("bands", [])]
    return added | summary | {"finalists": finalists, "bands": bands} | _migrated_path(summary)


def _migrated_path(search: Json) -> Json:
    return {"path": [{"low": None, "high": None, "matters": True} | step for step in search["path"]]}


def migrated_details(details: Json) -> Json:
    """With the keys that details.json has gained."""
    added: Json = {"effects": []}
    first, *further = (
        added | {"shares": search.get("importance")} | search
        for search in [details, *details.get("further_bands", [])]
    )
    return {"choices": {}, "has_probes": False} | first | {"further_bands": further}
