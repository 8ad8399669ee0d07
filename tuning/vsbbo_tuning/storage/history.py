"""The trials of earlier solver versions, and which of their candidates the search goes on from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vsbbo_tuning.spec.axes import AxisValues
from vsbbo_tuning.trial import EarlierTrial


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

    def sampler_seed(self, study_seed: int) -> int:
        """Each version numbers its trials from 0, and should not repeat the draws of the one before."""
        if not self.versions:
            return study_seed
        return int(np.random.SeedSequence([study_seed, len(self.versions)]).generate_state(1)[0])
