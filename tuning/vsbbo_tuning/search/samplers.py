"""Which candidate comes next: a pure function of the seed, the trial's number and the trials it may see.

Trial k sees the trials before its horizon and no others, however many have finished. That makes a study the
same on any number of workers, and a resumed or extended one the same as an unbroken one.
"""

import math
from collections.abc import Sequence

import numpy as np
import optuna
from cmaes import CMA

from vsbbo_tuning.spec.space import AxisValues, ParameterSpace, from_unit, parameter_of, to_unit
from vsbbo_tuning.trial import Candidate, State, Trial, front

_MODEL_NEEDS = 10  # trials; until then TPE draws at random
_SHARE_CHANGED = 0.25
_CMA_SPREAD = 0.2  # as a share of each range
_CMA_MARGIN = 0.1
_FAILED_LOSS = 1e9


class Sampler:
    """Random search: each axis is drawn evenly, on its scale."""

    def __init__(self, space: ParameterSpace, seed: int, in_flight: int, scores: int) -> None:
        self.space, self.seed, self.in_flight, self.scores = space, seed, in_flight, scores

    def horizon(self, number: int) -> int:
        """How many trials must be finished before this one can start."""
        return max(min(number, 1), number + 1 - self.in_flight)

    def propose(self, number: int, seen: Sequence[Trial]) -> Candidate:
        drawn = self._draw(number, seen, np.random.default_rng([self.seed, number])) if number else {}
        return Candidate(number, *self.space.realise(drawn))

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        return {key: from_unit(axis, generator.random()) for key, axis in self.space.axes.items()}


class TpeSampler(Sampler):
    """The incumbent, with a random few of its parameters taken from a draw of Optuna's multivariate TPE.

    A whole draw nearly always spoils some parameter of a good start. TPE keeps no state but its generator, so
    each proposal gets a new one.
    """

    def __init__(self, space: ParameterSpace, seed: int, in_flight: int, scores: int) -> None:
        super().__init__(space, seed, in_flight, scores)
        self._model = model_study(space, [], scores)
        self._told = 0

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        space = self.space
        is_early = sum(trial.state is not State.FAILED for trial in seen) < _MODEL_NEEDS
        drawn = super()._draw(number, seen, generator) if is_early else self._from_model(seen, generator)
        leaders = front(seen)
        parent = leaders[generator.integers(len(leaders))].candidate
        inherited = {
            key: value
            for key, value in parent.point.items()
            if parent.options[parameter_of(key)] != space.start[parameter_of(key)]
        }
        names, tried = generator.permutation(space.names), {trial.candidate.options for trial in seen}
        for count in range(1 + generator.binomial(len(names) - 1, _SHARE_CHANGED), len(names) + 1):
            point = inherited | {key: drawn[key] for key in drawn if parameter_of(key) in names[:count]}
            if space.realise(point)[0] not in tried:
                break
        return point

    def _from_model(self, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        space, model = self.space, self._model
        model.add_trials(_as_complete(space, seen[self._told :]))
        self._told = len(seen)
        # Only asking for a trial makes a study show its samplers the trials that were added.
        blank = model.tell(model.ask(), state=optuna.trial.TrialState.FAIL)
        tpe = optuna.samplers.TPESampler(
            seed=int(generator.integers(2**32)), n_startup_trials=0, multivariate=True, constant_liar=False
        )
        joint = {key: axis for key, axis in space.axes.items() if not space.is_conditional(key)}
        return tpe.sample_relative(model, blank, joint) | {
            key: tpe.sample_independent(model, blank, key, axis)
            for key, axis in space.axes.items()
            if key not in joint
        }


class CmaSampler(Sampler):
    """CMA-ES in the unit cube, from the starting preset. It is rebuilt by replaying its generations.

    This is the library behind Optuna's CmaEsSampler, which itself would leave flags and choices to chance.
    """

    def __init__(self, space: ParameterSpace, seed: int, in_flight: int, scores: int) -> None:
        super().__init__(space, seed, in_flight, scores)
        start = space.start_point()
        centre = [to_unit(axis, start[key]) for key, axis in space.axes.items()]
        centre += [0.5] * (2 - len(centre))  # it needs two dimensions
        self._size = max(in_flight, 5 + int(3 * math.log(len(centre))))
        self._strategy = CMA(np.array(centre), _CMA_SPREAD, seed=seed, population_size=self._size - 1)
        self._first = 1  # the number of this generation's first trial
        self._generation = self._ask()

    def horizon(self, number: int) -> int:
        return number - (number - 1) % self._size if number else 0

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        while number >= self._first + self._size:
            trials = seen[self._first + 1 : self._first + self._size]
            losses = [-sum(trial.values) if trial.values else _FAILED_LOSS for trial in trials]
            self._strategy.tell(list(zip(self._generation[1:], losses, strict=True)))
            self._first += self._size
            self._generation = self._ask()
        units = zip(self.space.axes.items(), _folded(self._generation[number - self._first]), strict=False)
        return {key: from_unit(axis, unit) for (key, axis), unit in units}

    def _ask(self) -> list[np.ndarray]:
        """The mean comes first. It is no sample, but in noise it is the strategy's best guess."""
        return [self._strategy.mean.copy(), *(self._strategy.ask() for _ in range(self._size - 1))]


def _folded(point: np.ndarray) -> np.ndarray:
    """Into the unit cube, by mirrors a little outside it, so that the end of a range can be hit exactly."""
    width = 1 + 2 * _CMA_MARGIN
    return np.clip(width - np.abs((point + _CMA_MARGIN) % (2 * width) - width) - _CMA_MARGIN, 0, 1)


SAMPLERS = {"tpe": TpeSampler, "cmaes": CmaSampler, "random": Sampler}


def model_study(space: ParameterSpace, trials: Sequence[Trial], scores: int) -> optuna.Study:
    """A study in memory in which a dropped trial counts with its estimate."""
    study = optuna.create_study(directions=["maximize"] * scores, sampler=optuna.samplers.RandomSampler())
    study.add_trials(_as_complete(space, trials))
    return study


def _as_complete(space: ParameterSpace, trials: Sequence[Trial]) -> list[optuna.trial.FrozenTrial]:
    return [
        optuna.trial.create_trial(
            values=trial.values,
            params=trial.candidate.point,
            distributions={key: space.axes[key] for key in trial.candidate.point},
        )
        for trial in trials
        if trial.state is not State.FAILED
    ]
