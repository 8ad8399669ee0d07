"""A trial as Optuna holds it.

Optuna shows only complete trials, and calls the one with the highest value the best. The highest score of
many short trials is mostly luck, so a trial's value is a lower confidence bound on its score.
"""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from vsbbo_tuning.spec.axes import widened
from vsbbo_tuning.spec.space import Settings, Space
from vsbbo_tuning.storage.migration import migrated_trial
from vsbbo_tuning.trial import Candidate, State, Trial

_KEY = "vsbbo"
_PLAIN = ("blocks", "evals", "faults", "first_fault", "elapsed", "merit", "ceiling", "seconds")
_LEAD = 1e-9
_MARGIN = 4  # standard errors: enough for the luckiest of thousands of trials
ABOUT_VALUES = (
    f"A trial's value is its score less {_MARGIN} standard errors, so that luck does not make it the best. "
    "Its attribute 'scores' has what was measured. The winner has the start's value plus its gain on fresh "
    "seeds. Higher is better."
)


def without_failures(costs: np.ndarray) -> list[float | None]:
    """JSON has no infinity."""
    return [cost if cost < math.inf else None for cost in costs.tolist()]


def with_failures(stored: list[float | None]) -> np.ndarray:
    return np.array([math.inf if cost is None else cost for cost in stored])


def to_record(trial: Trial, space: Space) -> FrozenTrial:
    candidate = trial.candidate
    own = {
        "number": candidate.number,
        "state": trial.state.value,
        "values": trial.values,
        "costs": without_failures(trial.costs),
        "elapsed": trial.elapsed,
        "ceiling": trial.ceiling,
        "seconds": trial.seconds,
        "merit": trial.merit,
    }
    shown = {
        "options": candidate.options.changes(),
        "scores": trial.values,
        "standard_errors": trial.errors,
        "blocks": trial.blocks,
        "evals": trial.evals,
        "faults": trial.faults,
        "first_fault": trial.first_fault,
    }
    record = optuna.trial.create_trial(
        state=TrialState.FAIL if trial.state is State.FAILED else TrialState.COMPLETE,
        values=[value - _MARGIN * error for value, error in zip(trial.values, trial.errors, strict=True)]
        or None,
        params=candidate.point,
        distributions={key: space.axes[key] for key in candidate.point},
        user_attrs=shown,
        system_attrs={_KEY: own},
    )
    record.datetime_start = min(candidate.proposed, record.datetime_complete or datetime.now())
    return record


def winner_record(
    tuned: Settings, scores: np.ndarray, gains: np.ndarray, space: Space, stored: Sequence[FrozenTrial]
) -> FrozenTrial | None:
    """A record that makes these settings Optuna's best trial, unless they are that already.

    `scores`, and `gains` over the start, are on fresh seeds. A trial may really score higher than the winner,
    say by solving fewer runs. The dashboard ranks by value alone, whatever the constraints, and a stored
    value cannot be changed. So the record's first value is then raised, and the record says by how much.
    """
    values = space.coordinates(tuned)
    axes = {key: axis for key, value in values.items() if (axis := widened(space.axes[key], value))}
    params = {key: values[key] for key in axes}
    complete = [record for record in stored if record.state is TrialState.COMPLETE]
    top = max(record.values[0] for record in complete)
    if all(record.params == params for record in complete if record.values[0] == top):
        return None
    first, *others = (own_records(stored)[0].values + gains).tolist()
    raised = max(first, top + _LEAD * max(1, abs(top)))
    shown = {"options": tuned.changes(), "winner": True, "fresh_scores": scores.tolist()}
    return optuna.trial.create_trial(
        values=[raised, *others],
        params=params,
        distributions=axes,
        user_attrs=shown | ({"value_raised_by": raised - first} if top > first else {}),
    )


def own_records(records: Sequence[FrozenTrial]) -> list[FrozenTrial]:
    """Without the winners, and those added by hand or by a second driver that ran the same trial."""
    own: list[FrozenTrial] = []
    for record in records:
        if record.system_attrs.get(_KEY, {}).get("number") == len(own):
            own.append(record)
    return own


def to_trial(record: FrozenTrial, read: Callable[[dict[str, Any]], Settings]) -> Trial:
    own = migrated_trial(record.user_attrs | record.system_attrs[_KEY], record.state.name)
    return Trial(
        Candidate(own["number"], read(own["options"]), record.params),
        state=State(own["state"]),
        values=tuple(own["values"]),
        costs=with_failures(own["costs"]),
        errors=tuple(own["standard_errors"]),
        **{key: own[key] for key in _PLAIN},
    )
