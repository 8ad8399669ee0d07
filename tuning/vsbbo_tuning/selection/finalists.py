"""Choose the winner on fresh seeds: the best training score owes part of its lead to luck."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from optuna.distributions import FloatDistribution

from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import RunRequest, costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.statistics import standard_error
from vsbbo_tuning.search.samplers import FINAL_CAUTIONS, AdditiveSampler
from vsbbo_tuning.spec.axes import AxisValues, from_unit, parameter_of, to_unit
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.spec.space import Settings, Space
from vsbbo_tuning.trial import State, Trial, ranked

_JITTER = 0.01  # of a range


@dataclass(frozen=True)
class Finalist:
    options: Settings
    point: AxisValues
    trial: Trial | None  # None for a best guess of the model
    values: tuple[float, ...]  # on the fresh seeds
    solved: np.ndarray  # on each of them


def run_finalists(
    spec: StudySpec, trials: Sequence[Trial], model: AdditiveSampler, blocks: BlockSet, runner: CachedRunner
) -> RunCoroutine[list[Finalist]]:
    """The start, the model's best guesses, the front, and then those that came furthest in their race."""
    space, is_first = spec.space, spec.procedure == 1
    guesses = [] if is_first else [space.realise(model.changes(trials, each)) for each in FINAL_CAUTIONS]
    entrants: dict[Settings, tuple[AxisValues, Trial | None]] = {space.start: (trials[0].point, trials[0])}
    for options, point in guesses:
        entrants.setdefault(options, (point, None))
    # A probe's score is mostly noise, so it counts only while there are too few for the model.
    heeds_all = spec.is_raced_in_one_order or len(entrants) == 1
    for trial in ranked(trials):
        if heeds_all or trial.state is State.COMPLETE:
            entrants.setdefault(trial.candidate.options, (trial.point, trial))
    chosen = list(entrants.items())[: 1 + spec.config.finalists]
    run_lists = [
        _jittered(space, options, point, blocks, spec.config.seed)
        if trial and trial.number and spec.is_raced_in_one_order and not is_first
        else blocks.runs(space.solver(options))
        for options, (point, trial) in chosen
    ]
    costs = map(costs_of, (yield from runner.measure(run_lists, "selection")))
    return [
        Finalist(options, point, trial, tuple(blocks.points(own).mean(axis=1).tolist()), np.isfinite(own))
        for (options, (point, trial)), own in zip(chosen, costs, strict=True)
    ]


def winner_of(finalists: Sequence[Finalist], procedure: int) -> Finalist:
    """The best by the first score, among those that are no worse than the start by the second."""
    start = finalists[0]
    fit = [each for each in finalists if each.values[-1] >= start.values[-1]]
    if procedure > 1:
        fit = [each for each in fit if solves_as_many(each.solved, start.solved)]
    return max(fit, key=lambda each: each.values)


def solves_as_many(own: np.ndarray, theirs: np.ndarray) -> bool:
    """To within a standard error."""
    losses = theirs.astype(float) - own
    return bool(losses.mean() <= standard_error(losses) * (1 + 1e-9))


def _jittered(
    space: Space, options: Settings, point: AxisValues, blocks: BlockSet, seed: int
) -> list[RunRequest]:
    """With slightly other values in each run.

    Whether a run finds its basin may turn on the last digit of a value, and not on the seed. A trial that was
    lucky in that way would be so again.
    """
    changed, generator, runs = space.changed(options), np.random.default_rng([seed, 2]), []
    own = {key: value for key, value in point.items() if parameter_of(key) in changed}
    axes = {key: axis for key in own if isinstance(axis := space.axes[key], FloatDistribution)}
    for block in blocks.members:
        moved = {
            key: from_unit(axis, to_unit(axis, own[key]) + _JITTER * generator.normal())
            for key, axis in axes.items()
        }
        runs.append(RunRequest(space.solver(space.realise(own | moved)[0]), block))
    return runs
