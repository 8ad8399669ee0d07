"""Solvers for COCO's bbob-mixint. Each gets the function, the problem, the budget and a seed.

The function ends a run by an exception. A peer's settings are the best of those tried on instance 11.
"""

import itertools

import numpy as np

import vsbbo


def _box(problem):
    """The bounds, and which variables are integers."""
    is_whole = np.arange(problem.dimension) < problem.number_of_integer_variables
    return np.column_stack([problem.lower_bounds, problem.upper_bounds]), is_whole


def ours(fun, problem, budget, seed, batch=1):
    bounds, is_whole = _box(problem)
    start = problem.initial_solution
    vsbbo.minimize(fun, start, bounds=bounds, integrality=is_whole, max_evals=budget, seed=seed, batch=batch)


def cma_with_margin(fun, problem, budget, seed, step=0.2):
    """With first steps of this share of each range. A restart begins anywhere, with twice the population."""
    from cmaes import CMAwM

    (bounds, is_whole), rng = _box(problem), np.random.default_rng(seed)
    mean, size = np.array(problem.initial_solution, dtype=float), None
    for restart in itertools.count():
        spread = np.diag((bounds[:, 1] - bounds[:, 0] + is_whole) ** 2)
        strategy = CMAwM(
            mean, step, bounds, is_whole.astype(float), seed=seed + restart, population_size=size, cov=spread
        )
        while not strategy.should_stop():
            samples = [strategy.ask() for _ in range(strategy.population_size)]
            strategy.tell([(raw, fun(rounded)) for rounded, raw in samples])
        mean, size = rng.uniform(*bounds.T), 2 * strategy.population_size


def differential_evolution(fun, problem, budget, seed, popsize=2, tol=1e-6):
    """Polished, and restarted when it ends."""
    from scipy.optimize import differential_evolution

    (bounds, is_whole), rng = _box(problem), np.random.default_rng(seed)
    while True:
        differential_evolution(
            fun, bounds, integrality=is_whole, popsize=popsize, tol=tol, maxiter=budget, rng=rng
        )


def tpe(fun, problem, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    bounds, is_whole = _box(problem)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while True:
        trial = study.ask()
        x = [
            trial.suggest_int(str(i), int(low), int(high))
            if whole
            else trial.suggest_float(str(i), low, high)
            for i, ((low, high), whole) in enumerate(zip(bounds, is_whole, strict=True))
        ]
        study.tell(trial, fun(np.array(x, dtype=float)))
