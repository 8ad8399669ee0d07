"""SMAC3 on one of our spaces: the same axes, scales, conditions and start. It needs `pip install smac`.

It is the facade for algorithm configuration with its defaults, which race on instances and seeds.
"""

import tempfile
from pathlib import Path

from optuna.distributions import CategoricalDistribution, IntDistribution

from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning.spec.axes import from_unit, parameter_of, to_unit

_UNLIMITED_TRIALS = 10**6


def smac3(space, run, problems, evals, seed):
    """As `irace` in irace.py."""
    from smac import AlgorithmConfigurationFacade, Scenario
    from smac.runhistory import TrialValue

    def settings_of(configuration):
        drawn = {key: _value(space.axes[key], value) for key, value in dict(configuration).items()}
        usual = dict(configurations.get_default_configuration())
        moved = {parameter_of(key) for key in drawn if configuration[key] != usual.get(key)}
        return space.realise({key: value for key, value in drawn.items() if parameter_of(key) in moved})[0]

    configurations, spent = _configurations(space, seed), 0
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            configurations,
            output_directory=Path(folder),
            instances=list(map(str, range(problems))),
            instance_features={str(problem): [problem] for problem in range(problems)},
            n_trials=_UNLIMITED_TRIALS,
            seed=seed,
        )
        tuner = AlgorithmConfigurationFacade(scenario, lambda config, instance, seed: 0, logging_level=40)
        while spent < evals:
            trial = tuner.ask()
            cost, used = run(settings_of(trial.config), int(trial.instance), trial.seed)
            tuner.tell(trial, TrialValue(cost), save=False)
            spent += used
        return settings_of(tuner.intensifier.get_incumbent()), spent


def _configurations(space, seed):
    """A real axis goes as the unit interval, since ConfigSpace rounds numbers as small as some of ours."""
    from ConfigSpace import Categorical, ConfigurationSpace, EqualsCondition, Float, Integer

    configurations, start = ConfigurationSpace(seed=seed), space.start_point()
    for key, axis in space.axes.items():
        if isinstance(axis, CategoricalDistribution):
            own = Categorical(key, range(len(axis.choices)), default=axis.choices.index(start[key]))
        elif isinstance(axis, IntDistribution):
            own = Integer(key, (axis.low, axis.high), default=start[key], log=axis.log)
        else:
            own = Float(key, (0, 1), default=min(max(to_unit(axis, start[key]), 0), 1))
        configurations.add(own)
    for key in filter(space.is_conditional, space.axes):
        other, value = DECLARED[parameter_of(key)].only_with
        choice = space.axes[other].choices.index(value)
        configurations.add(EqualsCondition(configurations[key], configurations[other], choice))
    return configurations


def _value(axis, given):
    if isinstance(axis, CategoricalDistribution):
        return axis.choices[int(given)]
    return int(given) if isinstance(axis, IntDistribution) else from_unit(axis, given)
