import math
import pickle
import threading

import numpy as np
import optuna
import pytest

from vsbbo.errors import InputError
from vsbbo_tuning import AdditiveSampler, CmaSampler, TpeSampler
from vsbbo_tuning.search.proposals import Proposer
from vsbbo_tuning.search.samplers import SAMPLERS
from vsbbo_tuning.spec.sampler_choice import choose_sampler
from vsbbo_tuning.trial import State, Trial, front

KINDS = pytest.mark.parametrize("kind", [AdditiveSampler, CmaSampler, TpeSampler])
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


def noisy_bowl(generator):
    def objective(trial):
        a, k = trial.suggest_float("a", -5, 5), trial.suggest_int("k", 1, 100, log=True)
        trial.suggest_float("idle", 0, 1)
        penalty = 3 * (trial.suggest_categorical("rule", ["x", "y", "z"]) != "y")
        return 0.3 * (a - 2) ** 2 + math.log(k / 20) ** 2 + penalty + generator.normal()

    return objective


@KINDS
def test_ours_serve_a_plain_optuna_study(kind):
    study = optuna.create_study(sampler=kind(seed=1))
    study.optimize(noisy_bowl(np.random.default_rng(0)), n_trials=120)
    assert np.median([trial.value for trial in study.trials[-30:]]) < 4  # random search has 7


@pytest.mark.parametrize("seed", range(3))
def test_the_models_guess_sees_through_noise(seed):
    study = optuna.create_study(sampler=(sampler := AdditiveSampler(seed)))
    study.optimize(noisy_bowl(np.random.default_rng(seed)), n_trials=150)
    guess = sampler.best_guess()
    assert abs(guess["a"] - 2) < 1 and 10 < guess["k"] < 40 and guess["rule"] == "y"


@KINDS
def test_ours_go_on_with_the_trials_that_a_plain_study_has(kind):
    def objective(trial):
        return (trial.suggest_float("a", -5, 5) - 2) ** 2 + trial.suggest_float("b", 0, 1)

    whole, loaded = (optuna.create_study(sampler=kind(seed=1)) for _ in range(2))
    whole.optimize(objective, n_trials=30)
    loaded.add_trials(whole.trials[:20])
    loaded.optimize(objective, n_trials=10)
    assert [each.params for each in loaded.trials] == [each.params for each in whole.trials]


# Each has its least value at the number that follows it.
AXES = {
    "whole steps": (lambda trial: trial.suggest_int("a", 0, 100, step=5), 70),
    "real steps": (lambda trial: trial.suggest_float("a", 0.1, 1.0, step=0.05), 0.75),
    "whole log": (lambda trial: trial.suggest_int("a", 1, 10_000, log=True), 300),
    "real log": (lambda trial: trial.suggest_float("a", 1e-6, 1, log=True), 1e-3),
    "choices": (lambda trial: trial.suggest_categorical("a", [None, 1, 2.5, 40, 900]) or 0, 40),
}


@KINDS
@pytest.mark.parametrize("axis", AXES)
def test_ours_learn_a_lone_parameter_of_any_kind(kind, axis):
    suggest, best = AXES[axis]

    def objective(trial):
        trial.suggest_int("constant", 3, 3)
        return abs(math.log((suggest(trial) + 1e-9) / best))

    ours, blind = (optuna.create_study(sampler=each) for each in (kind(1), optuna.samplers.RandomSampler(1)))
    for study in (ours, blind):
        study.optimize(objective, n_trials=60)
    late = [np.mean([trial.value for trial in study.trials[30:]]) for study in (ours, blind)]
    assert late[0] < 0.7 * late[1]
    optuna.create_study().add_trials(ours.trials)  # which refuses a value off its range or its steps


def test_a_guess_lies_on_its_steps():
    study = optuna.create_study(sampler=(sampler := AdditiveSampler()))
    study.optimize(lambda trial: abs(trial.suggest_int("a", 0, 100, step=25) - 70), n_trials=40)
    assert sampler.best_guess() == {"a": 75}


@KINDS
def test_ours_follow_a_space_that_changes(kind):
    def objective(trial):
        is_late = trial.number >= 10
        a = trial.suggest_float("a", 0, 10 if is_late else 1)
        b = trial.suggest_int("b", int(a) - 30, 30, step=1 + trial.number % 2)
        branch = trial.suggest_categorical("branch", ["x", "y"])
        return (a - 7) ** 2 + 0.01 * b**2 + (5 * trial.suggest_float(branch, 0, 1) if is_late else 9)

    study = optuna.create_study(sampler=kind(1))
    study.optimize(objective, n_trials=90)
    assert np.median([trial.value for trial in study.trials[-30:]]) < 6  # random search has 13


def lattice_bowl(trial):
    return (trial.suggest_float("a", -5, 5, step=0.5) - 2) ** 2 + trial.suggest_int("k", -9, 9) ** 2


@KINDS
def test_trials_that_are_asked_together_differ_and_are_learnt_from(kind):
    study = optuna.create_study(sampler=kind(1))
    for _ in range(12):
        trials = [study.ask() for _ in range(6)]
        values = list(map(lattice_bowl, trials))
        assert len({tuple(trial.params.values()) for trial in trials}) == 6
        for trial, value in reversed(list(zip(trials, values, strict=True))):
            study.tell(trial, value)
    assert np.median([trial.value for trial in study.trials[-30:]]) < 20  # random search has 42


@KINDS
def test_threads_get_points_of_their_own(kind):
    points = []
    together = threading.Barrier(4, action=lambda: points.append(None), timeout=60)

    def objective(trial):
        value = (trial.suggest_float("a", -5, 5) - 2) ** 2
        points.append(trial.params["a"])
        together.wait()
        return value

    study = optuna.create_study(sampler=kind(1))
    study.optimize(objective, n_trials=60, n_jobs=4)
    assert [len(set(points[at : at + 4])) for at in range(0, len(points), 5)] == [4] * 15


@KINDS
def test_ours_survive_failures_a_pickle_and_a_second_study(kind):
    def objective(trial):
        value = lattice_bowl(trial)
        if trial.number % 5 == 0:
            raise optuna.TrialPruned
        return value if trial.number % 7 else math.inf

    first = optuna.create_study(sampler=kind(1))
    first.optimize(objective, n_trials=20)
    second = optuna.create_study(sampler=pickle.loads(pickle.dumps(first.sampler)))
    second.optimize(objective, n_trials=20)
    assert [each.params for each in second.trials] == [each.params for each in first.trials]


def test_a_guess_needs_a_trial():
    with pytest.raises(InputError, match="no trial"):
        AdditiveSampler().best_guess()
