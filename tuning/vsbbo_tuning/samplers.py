"""Our samplers, for a plain Optuna study. Its first scored trial is the start.

The space is all that the finished trials have met. A point is drawn in it once for each trial, and each
value is then fitted to the range and the step that the trial asks for.
"""

import threading
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from vsbbo.errors import InputError
from vsbbo.runs.checks import checked_seed
from vsbbo.variables import Variable
from vsbbo_tuning.search import samplers
from vsbbo_tuning.spec.axes import AxisValues, from_unit, nearest_on
from vsbbo_tuning.spec.declared import DeclaredSpace, Keywords, axis_of
from vsbbo_tuning.spec.sampler_choice import LIBRARY_SEEDS, OwnSampler
from vsbbo_tuning.trial import Candidate, Trial

_DRAWS = 30  # at most, to find a point that no running trial has
_LOCK = threading.RLock()  # for `n_jobs`. One within a sampler would keep it from being pickled.


class _PlainSampler(OwnSampler):
    def __init__(self, seed: int = 0) -> None:
        self.seed = checked_seed(seed)
        self._forget("")

    def infer_relative_search_space(
        self, study: optuna.Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        with _LOCK:
            if study.study_name != self._study_name or trial.number not in self._running:
                self._catch_up(study)
                self._running[trial.number] = self._new_point(trial.number)
            point = self._running[trial.number]
        if param_name not in point:
            generator = np.random.default_rng([self.seed, trial.number, 1, zlib.crc32(param_name.encode())])
            value = from_unit(axis_of(_variable(param_name, param_distribution)), generator.random())
            return _fitted(value, param_distribution)
        return _fitted(point[param_name], param_distribution)

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        with _LOCK:
            self._catch_up(study)
            self._learn(study, trial, values if state == TrialState.COMPLETE else None)

    def _forget(self, study_name: str) -> None:
        self._study_name = study_name
        self._met: set[int] = set()  # the numbers of the finished trials
        self._running: dict[int, AxisValues] = {}  # the points of the others
        self._seen: list[Trial] = []  # from the start on, in the order in which they finished
        self._variables: dict[str, Variable] = {}
        self._latest: dict[str, BaseDistribution] = {}

    def _catch_up(self, study: optuna.Study) -> None:
        """A study may have been loaded or given trials, and other processes may work on it."""
        if study.study_name != self._study_name:
            self._forget(study.study_name)
        trials = study.get_trials(deepcopy=False)
        new = [each for each in trials if each.number not in self._met and each.state.is_finished()]
        for each in sorted(new, key=lambda each: each.datetime_complete or 0):
            self._learn(study, each, each.values if each.state == TrialState.COMPLETE else None)

    def _learn(self, study: optuna.Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
        self._met.add(trial.number)
        self._running.pop(trial.number, None)
        signs = [1 if each == StudyDirection.MAXIMIZE else -1 for each in study.directions]
        scores = tuple(np.multiply(signs, values).tolist()) if values and np.isfinite(values).all() else ()
        if not (scores or self._seen):
            return
        known = dict(self._variables)
        for name, axis in trial.distributions.items():
            if not axis.single():
                self._latest[name] = axis
                self._variables[name] = _widened(known.get(name), _variable(name, axis, trial.params[name]))
        if self._variables == known and self._seen:
            self._observe(trial, self._scored(len(self._seen), trial.params, scores))
        elif self._variables:
            start = Keywords(
                {name: nearest_on(axis_of(own), own.start) for name, own in self._variables.items()}
            )
            self._space = DeclaredSpace(start, tuple(self._variables.values()))
            self._seen = [self._scored(each.number, each.point, each.values) for each in self._seen]
            self._seen.append(self._scored(len(self._seen), trial.params, scores))
            self._restart(len(signs))

    def _scored(self, number: int, params: AxisValues, scores: tuple[float, ...]) -> Trial:
        """A parameter that the trial did not ask for counts as having its starting value."""
        point = self._space.start_point() | self._space.nearest(params)
        return Trial.scored(Candidate(number, Keywords(point), point), scores)

    def _restart(self, scores: int) -> None:
        """In a new space."""
        self._plan = samplers.SAMPLERS[self.name](self._space, self.seed, scores=scores)

    def _observe(self, record: FrozenTrial, trial: Trial) -> None:
        self._seen.append(trial)

    def _draw(self, generator: np.random.Generator) -> AxisValues:
        return self._plan.draw(len(self._seen), self._seen, generator)

    def _new_point(self, number: int) -> AxisValues:
        if not self._seen:
            return {}
        generator, taken = self._generator(number), list(map(self._as_asked, self._running.values()))
        for attempt in range(_DRAWS):
            # A model that has settled on a few points may offer no other.
            drawn = self._draw(generator) if attempt < _DRAWS // 2 else self._even_draw(generator)
            if self._as_asked(point := self._space.start_point() | drawn) not in taken:
                break
        return point

    def _even_draw(self, generator: np.random.Generator) -> AxisValues:
        return samplers.Sampler(self._space).draw(0, [], generator)

    def _generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])

    def _as_asked(self, point: AxisValues) -> AxisValues:
        return {name: _fitted(value, self._latest[name]) for name, value in point.items()}


class AdditiveSampler(_PlainSampler):
    """Draws near the best point of a model that has a curve for each parameter. It suits very noisy scores.

    Args:
        seed: A whole number of at least 0.
    """

    name = "additive"
    _plan: samplers.AdditiveSampler

    def best_guess(self, caution: float = samplers.FINAL_CAUTIONS[0]) -> dict[str, Any]:
        """The parameters at the model's best point. Under noise, trust them over those of the best trial.

        Args:
            caution: By how many standard deviations a value must beat the start's.

        Raises:
            InputError: It has not yet met a trial with a score.
        """
        with _LOCK:
            if not self._seen:
                raise InputError("The sampler has met no trial with a score. Run one with it first.")
            return self._as_asked(self._space.start_point() | self._plan.changes(self._seen, caution))


class CmaSampler(_PlainSampler):
    """CMA-ES from the start, on choices too. It learns from the trials of its current generation only.

    Args:
        seed: A whole number of at least 0.
    """

    name = "cmaes"
    _plan: samplers.CmaSampler

    def _restart(self, scores: int) -> None:
        super()._restart(scores)
        self._strategy = self._plan.around(min(self._seen, key=samplers.loss_of))
        self._generation: list[tuple[np.ndarray, float]] = []

    def _observe(self, record: FrozenTrial, trial: Trial) -> None:
        """A trial is of the current generation if drawing it again gives the same values."""
        super()._observe(record, trial)
        sample = self._sample(self._generator(record.number))
        point, asked = self._plan.point_at(sample), record.distributions
        if all(_fitted(point[name], asked[name]) == record.params[name] for name in asked.keys() & point):
            self._generation.append((sample, samplers.loss_of(trial)))
        if len(self._generation) == self._strategy.population_size:
            self._strategy.tell(self._generation)
            self._generation = []
            if self._strategy.should_stop():
                self._restart(self._plan.scores)

    def _draw(self, generator: np.random.Generator) -> AxisValues:
        return self._plan.point_at(self._sample(generator))

    def _sample(self, generator: np.random.Generator) -> np.ndarray:
        self._strategy.reseed_rng(int(generator.integers(LIBRARY_SEEDS)))
        return self._strategy.ask()


class TpeSampler(_PlainSampler):
    """The best trial, with about a quarter of its parameters redrawn from Optuna's multivariate TPE.

    Args:
        seed: A whole number of at least 0.
    """

    name = "tpe"


def _variable(name: str, axis: BaseDistribution, start: Any = None) -> Variable:
    """A range with a step becomes a real one, with half a step more at each end."""
    if isinstance(axis, CategoricalDistribution):
        return Variable(name, choices=tuple(axis.choices), start=start)
    assert isinstance(axis, FloatDistribution | IntDistribution)
    is_whole = isinstance(axis, IntDistribution) and axis.step == 1
    margin = 0 if is_whole else (axis.step or 0) / 2
    return Variable(name, axis.low - margin, axis.high + margin, axis.log, is_whole, start=start)


def _widened(known: Variable | None, met: Variable) -> Variable:
    """Optuna lets a range and its step change between trials, but neither a scale nor choices."""
    if known is None:
        return met
    low, high = min(known.low, met.low), max(known.high, met.high)
    return replace(known, low=low, high=high, integer=known.integer and met.integer)


def _fitted(value: Any, axis: BaseDistribution) -> Any:
    if isinstance(axis, FloatDistribution | IntDistribution) and axis.step:
        value = axis.low + axis.step * round((value - axis.low) / axis.step)
    return nearest_on(axis, value)
