"""The Optuna study. A trial enters it in one record, once finished, so none is ever left running."""

import json
import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np
import optuna
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.exc import SQLAlchemyError

from vsbbo.errors import InputError, WorkError
from vsbbo.runs.identity import check_format, differences
from vsbbo.solver import Options
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.trial import Candidate, State, Trial

JOURNAL = "study.journal"
FORMAT = 1

_JOURNAL_STUDY = "vsbbo"
_KEY = "vsbbo"
_STATES = {
    State.COMPLETE: TrialState.COMPLETE,
    State.DROPPED: TrialState.PRUNED,
    State.FAILED: TrialState.FAIL,
}
_CONNECT_SECONDS = 10


class StudyStore:
    """`trials` holds the finished trials, in the order of their numbers."""

    def __init__(self, spec: StudySpec, folder: Path) -> None:
        self._spec, self._folder = spec, folder
        self._place = spec.database.public if spec.database else str(folder / JOURNAL)
        with self._clear_errors():
            self._study = optuna.create_study(
                storage=self._open(),
                study_name=spec.config.study_name if spec.database else _JOURNAL_STUDY,
                directions=["maximize"] * len(spec.config.score),
                load_if_exists=True,
            )
            stored = self._study.get_trials(deepcopy=False)
            self._claim(is_empty=not stored)
        self.trials: list[Trial] = []
        for frozen in stored:
            # Anything else was added by hand, or by a second driver that ran the same trial.
            if frozen.system_attrs.get(_KEY, {}).get("number") == len(self.trials):
                self.trials.append(_trial_of(frozen))

    @property
    def dashboard_command(self) -> str:
        return f"optuna-dashboard {shlex.quote(self._place)}"

    def add(self, trial: Trial) -> None:
        with self._clear_errors():
            self._study.add_trial(_frozen(trial, self._spec))
        self.trials.append(trial)

    def references(self) -> np.ndarray | None:
        """The field's costs that the stored trials were scored against."""
        with self._clear_errors():
            stored = self._study.user_attrs.get("references")
        return None if stored is None else _with_failures(stored)

    def keep_references(self, references: np.ndarray) -> None:
        with self._clear_errors():
            self._study.set_user_attr("references", _without_failures(references))

    def note_verdict(self, subject: str) -> int:
        """How many different presets have met the held-out problems, this one included."""
        with self._clear_errors():
            subjects = self._study.user_attrs.get("verdicts", [])
            if subject not in subjects:
                subjects = [*subjects, subject]
                self._study.set_user_attr("verdicts", subjects)
        return len(subjects)

    def _open(self) -> BaseStorage:
        database = self._spec.database
        if database is None:
            return _journal(self._folder / JOURNAL)
        is_postgres = database.url.get_backend_name() == "postgresql"
        arguments = {"connect_timeout": _CONNECT_SECONDS} if is_postgres else {}
        return RDBStorage(database.secret, {"pool_pre_ping": True, "connect_args": arguments})

    def _claim(self, is_empty: bool) -> None:
        """Trials can be compared only while everything that their scores rest on stays the same."""
        remedy = "another study_name" if self._spec.database else "another --out"
        attributes = self._study.user_attrs
        if "format" not in attributes and not is_empty:
            raise InputError(
                f"{self._place}: holds a study of this name that is not vsbbo's. Choose {remedy}."
            )
        check_format(self._place, attributes.get("format", FORMAT), FORMAT)
        meaning = json.loads(json.dumps(self._spec.meaning()))
        if is_empty and len(self._study.directions) == len(meaning["score"]):
            for key, value in {"format": FORMAT, "meaning": meaning, "references": None}.items():
                self._study.set_user_attr(key, value)
        elif changes := differences(attributes.get("meaning", {}), meaning):
            changed = ", ".join(change.key for change in changes)
            raise InputError(
                f"{self._place}: holds a study that differs in {changed}, so its trials cannot be "
                f"compared with new ones. Undo that change, or choose {remedy}."
            )

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
            assert self._spec.database is not None
            cause = error if isinstance(error, SQLAlchemyError) else error.__cause__
            reason = self._spec.database.scrubbed(str(getattr(cause, "orig", cause))).strip().split("\n")[0]
            raise WorkError(
                f"Cannot use the storage {self._place}: {reason}. Finished trials are safe. Check the "
                "server, the URL and the password, then run the same command again."
            ) from None


class _NoLock(JournalFileOpenLock):
    """The folder's lock admits one writer already. Optuna's would outlive a killed driver by 30 s."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        pass


def _journal(path: Path) -> JournalStorage:
    if path.exists():
        # Optuna reads past half a last line, but would then append to it.
        with path.open("r+b") as file:
            file.truncate(file.read().rfind(b"\n") + 1)
    try:
        return JournalStorage(JournalFileBackend(str(path), _NoLock(str(path))))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it, or choose another --out.") from None


def _without_failures(costs: np.ndarray) -> list[float | None]:
    """JSON has no infinity."""
    return [cost if cost < math.inf else None for cost in costs.tolist()]


def _with_failures(stored: list[float | None]) -> np.ndarray:
    return np.array([math.inf if cost is None else cost for cost in stored])


def _frozen(trial: Trial, spec: StudySpec) -> FrozenTrial:
    candidate = trial.candidate
    own = {
        "number": candidate.number,
        "values": trial.values,
        "costs": _without_failures(trial.costs),
        "elapsed": trial.elapsed,
    }
    shown = {
        "options": candidate.options.changes(),
        "blocks": trial.blocks,
        "evals": trial.evals,
        "faults": trial.faults,
        "first_fault": trial.first_fault,
    }
    frozen = optuna.trial.create_trial(
        state=_STATES[trial.state],
        values=trial.values or None,
        params=candidate.point,
        distributions={key: spec.space.axes[key] for key in candidate.point},
        intermediate_values={trial.blocks: trial.values[0]} if len(trial.values) == 1 else None,
        user_attrs=shown,
        system_attrs={_KEY: own},
    )
    frozen.datetime_start = min(candidate.proposed, frozen.datetime_complete or datetime.now())
    return frozen


def _trial_of(frozen: FrozenTrial) -> Trial:
    own, shown = frozen.system_attrs[_KEY], frozen.user_attrs
    return Trial(
        candidate=Candidate(own["number"], Options(shown["options"]), frozen.params),
        state=next(state for state, theirs in _STATES.items() if theirs == frozen.state),
        values=tuple(own["values"]),
        blocks=shown["blocks"],
        evals=shown["evals"],
        costs=_with_failures(own["costs"]),
        faults=shown["faults"],
        first_fault=shown["first_fault"],
        elapsed=own["elapsed"],
    )


@contextmanager
def quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
