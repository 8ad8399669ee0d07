"""The trials of earlier solver versions, and which of their candidates the search goes on from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vsbbo_tuning.spec.axes import AxisValues, parameter_of
from vsbbo_tuning.spec.space import Settings, Space
from vsbbo_tuning.trial import EarlierTrial, ranked


class Carried(NamedTuple):
    """What an earlier trial changed in its start, to be made to the new start."""

    solver_version: int
    trial: int
    point: AxisValues


@dataclass(frozen=True)
class EarlierVersion:
    solver_version: int
    start: dict[str, Any]  # against the declared defaults of that version
    carried: Sequence[Carried]  # into it
    trials: Sequence[EarlierTrial]
    verdicts: int


@dataclass(frozen=True)
class History:
    """`carried` are the candidates of trials 1, 2, … of the current version."""

    versions: Sequence[EarlierVersion] = ()
    carried: Sequence[Carried] = ()

    @property
    def trials(self) -> list[EarlierTrial]:
        return [trial for version in self.versions for trial in version.trials]

    @property
    def elapsed(self) -> float:
        return max((trial.elapsed for trial in self.trials), default=0.0)

    def sampler_seed(self, study_seed: int) -> int:
        """Each version numbers its trials from 0, and should not repeat the draws of the one before."""
        if not self.versions:
            return study_seed
        return int(np.random.SeedSequence([study_seed, len(self.versions)]).generate_state(1)[0])


def carry_over(last: EarlierVersion, space: Space, count: int) -> list[Carried]:
    """The best `count` candidates of a version, and those that it was cut off before scoring anew."""
    met: set[Settings] = {space.start}

    def distinct(candidates: Sequence[Carried], most: int) -> list[Carried]:
        kept: list[Carried] = []
        for each in candidates:
            point = space.nearest(each.point)
            if len(kept) < most and (options := space.realise(point)[0]) not in met:
                met.add(options)
                kept.append(each._replace(point=point))
        return kept

    waiting = last.carried[len(last.trials[1:]) :]
    best = [
        Carried(last.solver_version, trial.number, _changed_axes(trial, last.start))
        for trial in ranked(last.trials)
    ]
    return distinct(best, count) + distinct(waiting, len(waiting))


def _changed_axes(trial: EarlierTrial, start: dict[str, Any]) -> AxisValues:
    """The values come from the point, since `changes` lacks one that equalled the declared default."""
    return {
        key: value
        for key, value in trial.point.items()
        if trial.changes.get(parameter_of(key)) != start.get(parameter_of(key))
    }
