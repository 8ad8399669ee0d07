"""A study's trials. Each enters the storage in one record, once finished, so none is ever left running.

Scores of two solver versions cannot be compared. So after an upgrade the trials go into a further Optuna
study, NAME@VERSION, and the earlier ones are only read. Each part but the first is a study NAME: PART.
"""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.trial import FrozenTrial

from vsbbo.benchmark.checks.jobs import Checks, from_json, to_json
from vsbbo.errors import InputError
from vsbbo.runs.identity import check_format
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.spec.space import Settings
from vsbbo_tuning.storage import records
from vsbbo_tuning.storage.backend import JOURNAL, clear_errors, open_backend
from vsbbo_tuning.storage.history import Carried, EarlierVersion, History, carry_over
from vsbbo_tuning.storage.identity import (
    CASES,
    START,
    VERSION,
    identity_of,
    installed_version,
    match,
    without_digests,
)
from vsbbo_tuning.trial import Trial

FORMAT = 3  # 2 has digests of a user's code in place of checks; 1 has one part, VSBBO only, and procedure 1

_JOURNAL_STUDY = "vsbbo"


class UsersCode(NamedTuple):
    """What a study knows of the user's problems and solvers that made its runs."""

    checks: Checks
    cases: str  # This and `solver` go into the names of the passes, which keeps out those of other code.
    solver: str


@dataclass(frozen=True)
class _Stored:
    """An Optuna study that has trials."""

    study: optuna.Study
    attributes: dict[str, Any]
    trials: list[FrozenTrial]

    @property
    def begun_under(self) -> int:
        """The `SOLVER_VERSION` at that time, whether or not the study can run an extension."""
        return self.attributes.get("begun_under", 1)

    @property
    def solver_version(self) -> int:
        return self.begun_under if "carried" in self.attributes else self.attributes["meaning"][VERSION]

    @property
    def carried(self) -> list[Carried]:
        return [Carried(**each) for each in self.attributes.get("carried", [])]

    @property
    def code(self) -> UsersCode:
        if (stored := self.attributes.get("code")) is None:
            return UsersCode({}, self.attributes["meaning"][CASES], self.attributes["meaning"].get("solver"))
        return UsersCode(
            **stored | {"checks": {key: from_json(own) for key, own in stored["checks"].items()}}
        )

    def as_earlier(self) -> EarlierVersion:
        trials = list(map(records.to_earlier_trial, self.trials))
        start, verdicts = self.attributes["meaning"][START], len(self.attributes.get("verdicts", []))
        return EarlierVersion(self.solver_version, start, self.carried, trials, verdicts)


class Storage:
    """Where the parts of a study are kept."""

    def __init__(self, spec: StudySpec, folder: Path) -> None:
        self.database = spec.database
        self.name = str(spec.config.study_name) if spec.database else _JOURNAL_STUDY
        self.place = spec.database.public if spec.database else str(folder / JOURNAL)
        self.setting = "study_name" if spec.database else "--out"  # which chooses another place
        self._read: dict[str, list[_Stored]] = {}
        with clear_errors(spec.database):
            self.backend = open_backend(spec.database, folder)

    @property
    def dashboard_command(self) -> str:
        return f"optuna-dashboard {shlex.quote(self.place)}"

    def settings(self) -> dict[str, Any]:
        """Those that a stored study began with, if there is one."""
        return next((each.attributes["meaning"] for each in reversed(self.read(self.name))), {})

    def read(self, wanted: str) -> list[_Stored]:
        """Oldest first. One without trials counts for nothing, so it may be cut off while it is set up."""
        if wanted not in self._read:
            with clear_errors(self.database):
                self._read[wanted] = sorted(self._versions_of(wanted), key=lambda each: each.solver_version)
        return self._read[wanted]

    def _versions_of(self, wanted: str) -> Iterator[_Stored]:
        pattern = re.compile(rf"{re.escape(wanted)}(@\d+)?")
        for name in filter(pattern.fullmatch, optuna.get_all_study_names(self.backend)):
            study = optuna.load_study(study_name=name, storage=self.backend)
            attributes, trials = study.user_attrs, study.get_trials(deepcopy=False)
            if name != wanted and "carried" not in attributes:
                continue
            check_format(self.place, attributes.get("format", FORMAT), FORMAT)
            if trials and not attributes.keys() >= {"format", "meaning"}:
                raise self.refusal("holds a study of this name that is not vsbbo's. Choose")
            if trials:
                yield _Stored(study, attributes, records.own_records(trials))

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message} another {self.setting}.")


class StudyStore:
    """The trials of one part. It changes nothing that is stored until `begin` is called.

    Attributes:
        spec: The one given, with the space that the stored trials began with.
        solver_version: That of `trials`.
        trials: The finished trials, in the order of their numbers.
        history: What earlier solver versions left.
        is_outdated: Whether all stored trials are of earlier versions.
        code: What the stored trials were made with, if there are any.
        references: The field's costs that `trials` were scored against, if there are any.
    """

    def __init__(self, spec: StudySpec, storage: Storage) -> None:
        self.spec, self.solver_version = spec, identity_of(spec)[VERSION]
        self.trials: list[Trial] = []
        self.history = History()
        self.is_outdated = False
        self.code: UsersCode | None = None
        self.references: np.ndarray | None = None
        self._storage = storage
        self._name = f"{storage.name}: {spec.part}" if spec.part else storage.name
        self._resumed: optuna.Study | None = None
        self._meaning: dict[str, Any] | None = None
        if stored := storage.read(self._name):
            self._take_up(stored)

    def begin(self, code: UsersCode) -> None:
        """A study of an older format is migrated. Its number comes last, so that this may be cut off."""
        attributes = {
            "code": code._asdict() | {"checks": {key: to_json(own) for key, own in code.checks.items()}},
            "meaning": self._meaning or identity_of(self.spec),
            "format": FORMAT,
        }
        with clear_errors(self.spec.database):
            self._study = self._resumed or self._create()
            stored = self._study.user_attrs
            for key, value in attributes.items():
                if json.dumps(stored.get(key)) != json.dumps(value):
                    self._study.set_user_attr(key, value)

    def add(self, trial: Trial) -> None:
        with clear_errors(self.spec.database):
            self._study.add_trial(records.to_record(trial, self.spec.space))
        self.trials.append(trial)

    def name_winner(self, tuned: Settings, scores: Sequence[float]) -> None:
        """Make it what Optuna and its dashboard call the best trial."""
        with clear_errors(self.spec.database):
            stored = self._study.get_trials(deepcopy=False)
            if record := records.winner_record(tuned, scores, self.spec.space, stored):
                self._study.add_trial(record)

    def field_evals(self) -> int:
        with clear_errors(self.spec.database):
            return self._study.user_attrs.get("field_evals", 0)

    def keep_references(self, references: np.ndarray, evals: int) -> None:
        """`evals` is what they cost."""
        with clear_errors(self.spec.database):
            self._study.set_user_attr("field_evals", evals)
            self._study.set_user_attr("references", records.without_failures(references))

    def note_verdict(self, subject: str) -> int:
        """How many different presets have met the held-out problems, this one included."""
        with clear_errors(self.spec.database):
            subjects = self._study.user_attrs.get("verdicts", [])
            if subject not in subjects:
                subjects = [*subjects, subject]
                self._study.set_user_attr("verdicts", subjects)
        return len(subjects) + sum(version.verdicts for version in self.history.versions)

    def _take_up(self, stored: list[_Stored]) -> None:
        last, installed = stored[-1], installed_version(self.spec)
        if last.solver_version > installed:
            raise self._storage.refusal(
                f"holds trials of solver version {last.solver_version}, and this vsbbo has version "
                f"{installed}. Upgrade vsbbo, or choose"
            )
        meaning, self.code = without_digests(last.attributes, self.spec), last.code
        conflicts, space = match(meaning, self.spec, last.begun_under < installed)
        if conflicts:
            raise self._conflict(conflicts)
        if space is None:
            versions = [each.as_earlier() for each in stored]
            carried = carry_over(versions[-1], self.spec.space, self.spec.config.finalists)
            self.history, self.solver_version, self.is_outdated = History(versions, carried), installed, True
        else:
            self.history = History([each.as_earlier() for each in stored[:-1]], last.carried)
            self.spec, self.solver_version = replace(self.spec, space=space), last.solver_version
            self.trials, self._resumed = [records.to_trial(each, space) for each in last.trials], last.study
            self._meaning, references = meaning, last.attributes.get("references")
            self.references = None if references is None else records.with_failures(references)

    def _create(self) -> optuna.Study:
        name = f"{self._name}@{self.solver_version}" if self.is_outdated else self._name
        directions = [optuna.study.StudyDirection.MAXIMIZE] * len(self.spec.scores)
        study = optuna.create_study(
            storage=self._storage.backend, study_name=name, directions=directions, load_if_exists=True
        )
        if self.is_outdated and "carried" not in study.user_attrs and study.get_trials(deepcopy=False):
            raise self._storage.refusal(
                f"holds another study under the name {name}. Rename that one, or choose"
            )
        if len(study.directions) != len(directions):
            raise self._conflict(["score"])
        attributes: dict[str, Any] = {"begun_under": installed_version(self.spec), "references": None}
        if self.is_outdated:
            attributes["carried"] = [each._asdict() for each in self.history.carried]
        for key, value in attributes.items():
            study.set_user_attr(key, value)
        return study

    def _conflict(self, keys: list[str]) -> InputError:
        return self._storage.refusal(
            f"holds a study that differs in {', '.join(keys)}, so its trials cannot be compared with new "
            "ones. Undo that change, or choose"
        )
