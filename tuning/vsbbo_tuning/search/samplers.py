"""Which candidate comes next: a pure function of the seed, the trial's number and the trials it may see.

Trial k sees the trials before its horizon and no others, however many have finished. That makes a study the
same on any number of workers, and a resumed or extended one the same as an unbroken one.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import optuna
from cmaes import CMA

from vsbbo_tuning.spec.space import AxisValues, ParameterSpace, from_unit, parameter_of, to_unit
from vsbbo_tuning.trial import Candidate, State, Trial, front

_MODEL_NEEDS = 10  # trials; until then TPE draws at random
_SHARE_CHANGED = 0.25
_CMA_SPREAD = 0.2  # as a share of each range
_CMA_MARGIN = 0.1
_CMA_LEAST_AXES = 2  # the library's limit
_CMA_SEEDS = 2**32  # likewise
_FAILED_LOSS = 1e9


class Sampler:
    """Random search: each axis is drawn evenly, on its scale.

    Trial 0 is the start. The `initial` points come next, and all are finished before the first draw.
    """

    def __init__(
        self,
        space: ParameterSpace,
        seed: int,
        in_flight: int,
        scores: int,
        initial: Sequence[AxisValues] = (),
    ) -> None:
        self.space, self.seed, self.in_flight, self.scores = space, seed, in_flight, scores
        self.given: list[AxisValues] = [{}, *initial]

    def horizon(self, number: int) -> int:
        """How many trials must be finished before this one can start."""
        return min(number, 1) if number < len(self.given) else self._horizon_of_draw(number)

    def propose(self, number: int, seen: Sequence[Trial]) -> Candidate:
        if number < len(self.given):
            drawn = self.given[number]
        else:
            drawn = self._draw(number, seen, np.random.default_rng([self.seed, number]))
        return Candidate(number, *self.space.realise(drawn))

    def _horizon_of_draw(self, number: int) -> int:
        return max(len(self.given), number + 1 - self.in_flight)

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        return {key: from_unit(axis, generator.random()) for key, axis in self.space.axes.items()}


class TpeSampler(Sampler):
    """The incumbent, with a random few of its parameters taken from a draw of Optuna's multivariate TPE.

    A whole draw nearly always spoils some parameter of a good start. TPE keeps no state but its generator, so
    each proposal gets a new one.
    """

    _told = 0

    @cached_property
    def _model(self) -> optuna.Study:
        return model_study(self.space, [], self.scores)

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
    """CMA-ES in the unit cube, from the best given point. It is rebuilt by replaying its generations.

    This is the library behind Optuna's CmaEsSampler, which itself would leave flags and choices to chance.
    """

    _strategy: CMA | None = None  # made at the first draw, when the given points have their scores

    @cached_property
    def _size(self) -> int:
        return max(self.in_flight, 5 + int(3 * math.log(max(len(self.space.axes), _CMA_LEAST_AXES))))

    def _horizon_of_draw(self, number: int) -> int:
        return number - (number - len(self.given)) % self._size

    def _draw(self, number: int, seen: Sequence[Trial], generator: np.random.Generator) -> AxisValues:
        if self._strategy is None:
            self._first = len(self.given)  # the number of this generation's first trial
            self._strategy = self._around(min(seen[: self._first], key=_loss))
            self._generation = self._ask(self._strategy)
        while number >= self._first + self._size:
            trials = seen[self._first + 1 : self._first + self._size]
            self._strategy.tell(list(zip(self._generation[1:], map(_loss, trials), strict=True)))
            self._first += self._size
            self._generation = self._ask(self._strategy)
        units = zip(self.space.axes.items(), _folded(self._generation[number - self._first]), strict=False)
        return {key: from_unit(axis, unit) for (key, axis), unit in units}

    def _around(self, trial: Trial) -> CMA:
        point = self.space.start_point() | trial.point
        centre = [to_unit(axis, point[key]) for key, axis in self.space.axes.items()]
        centre += [0.5] * (_CMA_LEAST_AXES - len(centre))
        return CMA(np.array(centre), _CMA_SPREAD, seed=self.seed % _CMA_SEEDS, population_size=self._size - 1)

    def _ask(self, strategy: CMA) -> list[np.ndarray]:
        """The mean comes first. It is no sample, but in noise it is the strategy's best guess."""
        return [strategy.mean.copy(), *(strategy.ask() for _ in range(self._size - 1))]


def _loss(trial: Trial) -> float:
    return -sum(trial.values) if trial.values else _FAILED_LOSS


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
            params=trial.point,
            distributions={key: space.axes[key] for key in trial.point},
        )
        for trial in trials
        if trial.state is not State.FAILED
    ]
