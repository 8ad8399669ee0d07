"""A trial as Optuna holds it."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from vsbbo_tuning.spec.axes import widened
from vsbbo_tuning.spec.space import Settings, Space
from vsbbo_tuning.trial import Candidate, State, Trial

_KEY = "vsbbo"
_LEAD = 1e-9
_STATES = {
    State.COMPLETE: TrialState.COMPLETE,
    State.DROPPED: TrialState.PRUNED,
    State.FAILED: TrialState.FAIL,
}


def without_failures(costs: np.ndarray) -> list[float | None]:
    """JSON has no infinity."""
    return [cost if cost < math.inf else None for cost in costs.tolist()]


def with_failures(stored: list[float | None]) -> np.ndarray:
    return np.array([math.inf if cost is None else cost for cost in stored])


def to_record(trial: Trial, space: Space) -> FrozenTrial:
    candidate = trial.candidate
    own = {
        "number": candidate.number,
        "values": trial.values,
        "costs": without_failures(trial.costs),
        "elapsed": trial.elapsed,
        "seconds": trial.seconds,
    } | ({} if trial.merit is None else {"merit": trial.merit})
    shown = {
        "options": candidate.options.changes(),
        "blocks": trial.blocks,
        "evals": trial.evals,
        "faults": trial.faults,
        "first_fault": trial.first_fault,
    }
    record = optuna.trial.create_trial(
        state=_STATES[trial.state],
        values=trial.values or None,
        params=candidate.point,
        distributions={key: space.axes[key] for key in candidate.point},
        intermediate_values={trial.blocks: trial.values[0]} if len(trial.values) == 1 else None,
        user_attrs=shown,
        system_attrs={_KEY: own},
    )
    record.datetime_start = min(candidate.proposed, record.datetime_complete or datetime.now())
    return record


def winner_record(
    tuned: Settings, scores: Sequence[float], space: Space, stored: Sequence[FrozenTrial]
) -> FrozenTrial | None:
    """A record that makes these settings Optuna's best trial, unless they are that already.

    Optuna ranks by value alone, and a stored value cannot be changed. So where a trial scored higher on the
    seeds of the search, the record's first value is put just above that one. `scores` are on fresh seeds.
    """
    values = space.coordinates(tuned)
    axes = {key: axis for key, value in values.items() if (axis := widened(space.axes[key], value))}
    params = {key: values[key] for key in axes}
    complete = [record for record in stored if record.state is TrialState.COMPLETE]
    top = max(record.values[0] for record in complete)
    if all(record.params == params for record in complete if record.values[0] == top):
        return None
    return optuna.trial.create_trial(
        values=[max(scores[0], top + _LEAD * max(1, abs(top))), *scores[1:]],
        params=params,
        distributions=axes,
        user_attrs={"options": tuned.changes(), "winner": True, "fresh_scores": list(scores)},
    )


def own_records(records: list[FrozenTrial]) -> list[FrozenTrial]:
    """Without the winners, and those added by hand or by a second driver that ran the same trial."""
    own: list[FrozenTrial] = []
    for record in records:
        if record.system_attrs.get(_KEY, {}).get("number") == len(own):
            own.append(record)
    return own


def to_trial(record: FrozenTrial, read: Callable[[dict[str, Any]], Settings]) -> Trial:
    own, shown = record.system_attrs[_KEY], record.user_attrs
    return Trial(
        Candidate(own["number"], read(shown["options"]), record.params),
        state=next(state for state, theirs in _STATES.items() if theirs == record.state),
        values=tuple(own["values"]),
        costs=with_failures(own["costs"]),
        elapsed=own["elapsed"],
        merit=own.get("merit"),
        seconds=own.get("seconds", 0.0),
        **{key: shown[key] for key in ("blocks", "evals", "faults", "first_fault")},
    )
