"""Peers for mixed variables. The product has none, and its differential evolution needs a start.

The function ends a run by an exception. A peer's settings are the best of those tried on instance 11 of
COCO's bbob-mixint.
"""

import itertools

import numpy as np
import optuna
from scipy import optimize


def cma_with_margin(fun, x0, bounds, is_whole, budget, seed, step=0.2):
    """With first steps of this share of each range. A restart begins anywhere, with twice the population."""
    from cmaes import CMAwM

    mean, size, rng = np.array(x0, dtype=float), None, np.random.default_rng(seed)
    for restart in itertools.count():
        spread = np.diag((bounds[:, 1] - bounds[:, 0] + is_whole) ** 2)
        strategy = CMAwM(
            mean, step, bounds, is_whole.astype(float), seed=seed + restart, population_size=size, cov=spread
        )
        while not strategy.should_stop():
            samples = [strategy.ask() for _ in range(strategy.population_size)]
            strategy.tell([(raw, fun(rounded)) for rounded, raw in samples])
        mean, size = rng.uniform(*bounds.T), 2 * strategy.population_size


def differential_evolution(fun, x0, bounds, is_whole, budget, seed, popsize=2, tol=1e-6):
    """Polished, and restarted when it ends."""
    rng = np.random.default_rng(seed)
    while True:
        optimize.differential_evolution(
            fun, bounds, integrality=is_whole, popsize=popsize, tol=tol, maxiter=budget, rng=rng
        )


def tpe(fun, x0, bounds, is_whole, budget, seed):
    variables = {
        str(i): {"low": int(low), "high": int(high), "integer": True} if whole else [low, high]
        for i, ((low, high), whole) in enumerate(zip(bounds, is_whole, strict=True))
    }
    for _ in tpe_studies(lambda point: fun(np.array([*point.values()], dtype=float)), variables, seed):
        pass


def tpe_studies(fun, variables, seed):
    """Optuna's study after each trial, on variables that are declared as for `minimize`."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        study.tell(trial, fun({name: _suggested(trial, name, each) for name, each in variables.items()}))
        yield study


def _suggested(trial, name, declared):
    if isinstance(declared, list):
        return trial.suggest_float(name, *declared)
    if "choices" in declared:
        return trial.suggest_categorical(name, declared["choices"])
    suggest = trial.suggest_int if "integer" in declared else trial.suggest_float
    return suggest(name, declared["low"], declared["high"], log="log" in declared)
