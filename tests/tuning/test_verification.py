"""A study goes on only with the problems and the solver that made its trials."""

from functools import partial

import numpy as np
import pytest

from vsbbo import InputError
from vsbbo.benchmark import Problem
from vsbbo_tuning import tune


def bowl(x, centre=3.0):
    return float(np.sum((x - centre) ** 2))


def walk(fun, x0, seed, rule="fixed", growth=1.5):
    rng, x, f, step = np.random.default_rng(seed), x0, fun(x0), 0.3
    while True:
        has_gained = (value := fun(trial := x + step * rng.normal(size=len(x)))) < f
        x, f = (trial, value) if has_gained else (x, f)
        if rule == "fifth":
            step *= growth if has_gained else growth**-0.25


def config(fun=bowl, solver=walk, **keys):
    problems = [Problem(f"p{n}", fun, np.zeros(n), 0) for n in (2, 3)]
    terms = {
        "held_out": "seeds",
        "trials": 4,
        "seeds": 2,
        "test_seeds": 2,
        "max_evals": 300,
        "tolerance": 0.01,
    }
    return (
        {"solver": solver, "space": {"rule": {"choices": ["fixed", "fifth"]}}, "problems": problems}
        | terms
        | keys
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_edit_is_refused_and_nothing_is_touched(pool, tmp_path):
    tune(config(), tmp_path)
    before = contents(tmp_path)
    for edited, subject in [
        (config(partial(bowl, centre=-3.0)), "problem 'p2:2'"),  # with the same value at the start
        (config(lambda x: bowl(x) + (bowl(x) < 0.5) * 1e-3), "problem 'p2:2'"),  # only near the minimum
        (config(solver=partial(walk, growth=2)), "solver 'walk'"),  # which the start's options do not show
    ]:
        with pytest.raises(InputError, match=f"{subject} has changed.*another --out.*verify: false"):
            tune(edited | {"trials": 6}, tmp_path)
    assert contents(tmp_path) == before
    assert tune(config(lambda x: bowl(x), trials=5), tmp_path).summary["resumed_trials"] == 4
    unchecked = config(partial(bowl, centre=-3.0), trials=6, verify=False)
    assert tune(unchecked, tmp_path).summary["resumed_trials"] == 5


def test_a_noisy_problem_and_a_solver_that_ignores_its_seed_resume(pool, tmp_path):
    def noisy(x):
        return bowl(x) * np.random.default_rng().uniform(0.9, 1.1)

    def unseeded(fun, x0, rule="fixed"):
        walk(fun, x0, None, rule)

    tune(config(noisy, unseeded), tmp_path)
    assert tune(config(noisy, unseeded, trials=5), tmp_path).summary["resumed_trials"] == 4


def test_the_runs_of_other_code_in_the_folder_are_not_taken(pool, tmp_path):
    """The folder keeps the field's and the verdict's runs, whichever study made them."""
    tune(config(storage=f"sqlite:///{tmp_path}/first.db"), tmp_path / "used")
    edited = config(partial(bowl, centre=1.0))
    again = tune(edited | {"storage": f"sqlite:///{tmp_path}/second.db"}, tmp_path / "used")
    assert again.summary["test_scores"] == tune(edited, tmp_path / "new").summary["test_scores"]
