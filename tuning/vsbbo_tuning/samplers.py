"""Which candidate comes next: a pure function of the seed, the trial's number and the trials it may see.

Trial k sees the trials before its horizon and no others, however many have finished. That makes a study the
same on any number of workers, and a resumed or extended one the same as an unbroken one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import optuna
from cmaes import CMA
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from vsbbo_tuning.space import Point, Space, parameter_of
from vsbbo_tuning.trial import Candidate, State, Trial

# Until TPE has this many trials to learn from, candidates differ from the start in a few parameters.
# Points drawn from the whole space are nearly all poor, and poor candidates cost the most to run.
_MODEL_NEEDS = 10
_SHARE_CHANGED = 0.2
_CMA_SPREAD = 0.2  # as a share of each range


class Sampler:
    """Random search: each axis is drawn evenly, on its scale."""

    def __init__(self, space: Space, seed: int, in_flight: int, scores: int) -> None:
        self.space, self.seed, self.in_flight, self.scores = space, seed, in_flight, scores

    def horizon(self, number: int) -> int:
        """How many trials must be finished before this one can start."""
        return max(min(number, 1), number + 1 - self.in_flight)

    def propose(self, number: int, seen: Sequence[Trial]) -> Candidate:
        drawn = self._draw(number, seen, np.random.default_rng([self.seed, number])) if number else {}
        return Candidate(number, *self.space.realise(drawn))

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> Point:
        return {key: _from_unit(axis, generator.random()) for key, axis in self.space.axes.items()}


class TpeSampler(Sampler):
    """Optuna's multivariate TPE. It keeps no state but its generator, so each proposal gets a new one."""

    def __init__(self, space: Space, seed: int, in_flight: int, scores: int) -> None:
        super().__init__(space, seed, in_flight, scores)
        self._model = model_study(space, [], scores)
        self._told = 0

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> Point:
        space = self.space
        if sum(trial.state is not State.FAILED for trial in seen) < _MODEL_NEEDS:
            changed = generator.permutation(space.names)[: math.ceil(_SHARE_CHANGED * len(space.names))]
            drawn = super()._draw(number, seen, generator)
            return {key: value for key, value in drawn.items() if parameter_of(key) in changed}
        self._model.add_trials(_as_complete(space, seen[self._told :]))
        self._told = len(seen)
        tpe = optuna.samplers.TPESampler(
            seed=int(generator.integers(2**32)), n_startup_trials=0, multivariate=True, constant_liar=False
        )
        blank = optuna.trial.create_trial(state=optuna.trial.TrialState.RUNNING)
        joint = {key: axis for key, axis in space.axes.items() if not space.is_conditional(key)}
        return tpe.sample_relative(self._model, blank, joint) | {
            key: tpe.sample_independent(self._model, blank, key, axis)
            for key, axis in space.axes.items()
            if key not in joint
        }


class CmaSampler(Sampler):
    """CMA-ES in the unit cube, from the starting preset. It is rebuilt by replaying its generations.

    This is the library behind Optuna's CmaEsSampler, which itself would leave flags and choices to chance.
    """

    def __init__(self, space: Space, seed: int, in_flight: int, scores: int) -> None:
        super().__init__(space, seed, in_flight, scores)
        start = space.start_point()
        centre = [_to_unit(axis, start[key]) for key, axis in space.axes.items()]
        centre += [0.5] * (2 - len(centre))  # it needs two dimensions
        self._size = max(in_flight, 4 + int(3 * math.log(len(centre))))
        self._strategy = CMA(np.array(centre), _CMA_SPREAD, seed=seed, population_size=self._size)
        self._first = 1  # the number of this generation's first trial
        self._generation = self._ask()

    def horizon(self, number: int) -> int:
        return number - (number - 1) % self._size if number else 0

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> Point:
        while number >= self._first + self._size:
            trials = seen[self._first : self._first + self._size]
            losses = [-sum(trial.values) if trial.values else 1e9 for trial in trials]
            self._strategy.tell(list(zip(self._generation, losses, strict=True)))
            self._first += self._size
            self._generation = self._ask()
        # Mirrored at the faces of the cube, so that no draw is wasted and the strategy needs no bounds.
        units = 1 - np.abs(self._generation[number - self._first] % 2 - 1)
        return {
            key: _from_unit(axis, unit)
            for (key, axis), unit in zip(self.space.axes.items(), units, strict=False)
        }

    def _ask(self) -> list[np.ndarray]:
        return [self._strategy.ask() for _ in range(self._size)]


SAMPLERS = {"tpe": TpeSampler, "cmaes": CmaSampler, "random": Sampler}


def model_study(space: Space, trials: Sequence[Trial], scores: int) -> optuna.Study:
    """A study in memory in which a dropped trial counts with its estimate."""
    study = optuna.create_study(directions=["maximize"] * scores, sampler=optuna.samplers.RandomSampler())
    study.add_trials(_as_complete(space, trials))
    return study


def _as_complete(space: Space, trials: Sequence[Trial]) -> list[optuna.trial.FrozenTrial]:
    return [
        optuna.trial.create_trial(
            values=trial.values,
            params=trial.candidate.point,
            distributions={key: space.axes[key] for key in trial.candidate.point},
        )
        for trial in trials
        if trial.state is not State.FAILED
    ]


def _ends(axis: FloatDistribution | IntDistribution) -> tuple[float, float]:
    """On the axis' scale. A whole number stands for all that round to it."""
    margin = 0.5 * isinstance(axis, IntDistribution)
    low, high = axis.low - margin, axis.high + margin
    return (math.log(low), math.log(high)) if axis.log else (low, high)


def _from_unit(axis: BaseDistribution, unit: float) -> Any:
    if isinstance(axis, CategoricalDistribution):
        return axis.choices[min(int(unit * len(axis.choices)), len(axis.choices) - 1)]
    assert isinstance(axis, FloatDistribution | IntDistribution)
    low, high = _ends(axis)
    scaled = low + float(unit) * (high - low)
    value = min(max(math.exp(scaled) if axis.log else scaled, axis.low), axis.high)
    return round(value) if isinstance(axis, IntDistribution) else value


def _to_unit(axis: BaseDistribution, value: Any) -> float:
    if isinstance(axis, CategoricalDistribution):
        return (axis.choices.index(value) + 0.5) / len(axis.choices)
    assert isinstance(axis, FloatDistribution | IntDistribution)
    low, high = _ends(axis)
    return ((math.log(value) if axis.log else value) - low) / (high - low)
