import math

import numpy as np
import pytest

from vsbbo_tuning.search.proposals import Proposer
from vsbbo_tuning.search.samplers import SAMPLERS
from vsbbo_tuning.spec.sampler_choice import choose_sampler
from vsbbo_tuning.trial import State, Trial, front

NAMES = ["extrapolation_factor", "step_factor", "gain_factor", "cumulative_type", "cumulative_bound"]


def distance(options):
    targets = {"extrapolation_factor": (8, 1), "step_factor": (10, 10), "gain_factor": (1e-2, 10)}
    return sum((math.log(options[name] / at) / width) ** 2 for name, (at, width) in targets.items())


def searched(name, space, count, seed=0, earlier=(), initial=()):
    proposer, trials = Proposer(choose_sampler(name), space, seed, 4, 1, initial), list(earlier)
    proposer.catch_up(trials)
    for number in range(len(trials), count):
        horizon = proposer.plan.horizon(number)
        assert horizon <= number
        candidate = proposer.propose(number, trials[:horizon])
        state, values = (
            (State.FAILED, ()) if number % 9 == 8 else (State.COMPLETE, (-distance(candidate.options),))
        )
        trials.append(Trial(candidate, state, values, 1, 1, np.empty(0)))
    return trials


@pytest.mark.parametrize("name", [*SAMPLERS, "TPESampler", "QMCSampler", "CmaEsSampler", "NSGAIISampler"])
def test_a_resumed_sampler_goes_on_as_an_unbroken_one(spec_of, name):
    space = spec_of(parameters=NAMES).space
    whole = searched(name, space, 30)
    assert searched(name, space, 30, earlier=whole[:21]) == whole
    assert len({trial.candidate.options for trial in whole[15:]}) > 12
    assert searched(name, space, 5, seed=1) != whole[:5]


@pytest.mark.parametrize("name", ["additive", "tpe", "cmaes"])
def test_a_sampler_learns_where_the_best_lies(spec_of, name):
    space = spec_of(parameters=NAMES).space
    learnt, blind = (searched(each, space, 100) for each in (name, "random"))
    late = [
        np.median([trial.values[0] for trial in trials[-25:] if trial.values]) for trials in (learnt, blind)
    ]
    assert late[0] > late[1] / 3 and front(learnt)[0].values[0] > -0.1


@pytest.mark.parametrize("name", ["additive", "tpe", "cmaes"])
def test_a_sampler_goes_on_from_the_best_initial_point(spec_of, name):
    space = spec_of(parameters=NAMES).space
    best = {"extrapolation_factor": 8.0, "step_factor": 10.0, "gain_factor": 1e-2}
    trials = searched(name, space, 10, initial=[{"step_factor": 1e9}, best])
    assert [trial.candidate.options.changes() for trial in trials[:3]] == [{}, {"step_factor": 1e9}, best]
    with_them, without = (
        np.median([trial.values[0] for trial in each[3:] if trial.values])
        for each in (trials, searched(name, space, 10))
    )
    assert with_them > without / 2
    assert searched(name, space, 10, earlier=trials[:2], initial=[{"step_factor": 1e9}, best]) == trials


@pytest.mark.parametrize("name", SAMPLERS)
def test_one_flag_is_enough(spec_of, name):
    trials = searched(name, spec_of(parameters="scale_subspace").space, 30)
    assert len({trial.candidate.options for trial in trials}) == 2
