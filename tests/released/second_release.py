"""The calls that wrote the samples under formats/00d0f99, and that continue them. Add some; change none.

They run in a copy of that folder's `project`. Each takes the sample's path and a factor for its budget.
"""

import json
import math
import pickle
from functools import partial
from pathlib import Path

from click.testing import CliRunner
from released.work import PAPER_STUDY

import vsbbo
from vsbbo.cli import main
from vsbbo.config.usercode import load_attribute
from vsbbo_cluster import multistart, run_campaign
from vsbbo_tuning import tune

RELEASE = "00d0f99"
EVALS, SEARCH_EVALS = 30, 120

SPRING = {
    "rate": {"low": 1e-3, "high": 1e3, "log": True},
    "coils": {"low": 3, "high": 12, "integer": True},
    "metal": {"choices": ["steel", "brass", None]},
}
KNOWN_SPRINGS = (
    [{"rate": 0.5, "coils": 7, "metal": "brass"}, {"rate": 60.0, "coils": 3, "metal": None}],
    [1.0625, math.nan],
)
KNOWN_VALLEY = ([[0.5, 0.5], [2.0, 2.0]], [6.5, 401.0])

# A function of model.py, and the arguments of `minimize` or `Optimizer`.
RUNS = {
    "rounds": ("valley", {"x0": [-1.2, 1], "batch": 4}),
    "paper": ("valley", {"x0": [-1.2, 1], "preset": "paper", "known": KNOWN_VALLEY}),
    "named": ("spring", {"variables": SPRING}),
    "integers": ("grid", {"bounds": [(0, 20)] * 2, "integrality": True, "batch": 2}),
    "known": ("spring", {"variables": SPRING, "known": KNOWN_SPRINGS, "batch": 3}),
    "kept": ("valley", {"x0": [-1.2, 1], "known": KNOWN_VALLEY, "keep": True}),
}


def objective_of(kind):
    return load_attribute(f"model.py:{RUNS[kind][0]}")


def journal(kind, path, factor=1):
    return vsbbo.minimize(objective_of(kind), journal=path, max_evals=factor * EVALS, seed=0, **RUNS[kind][1])


def new_optimizer(kind):
    return vsbbo.Optimizer(max_evals=EVALS, seed=0, **RUNS[kind][1])


def open_points(optimizer, kind):
    return list(optimizer.ask()) if "batch" in RUNS[kind][1] else [optimizer.ask()]


def tell(optimizer, kind, until=None):
    """One point at a time, the last of a round first."""
    while not optimizer.done and optimizer.result.nfev != until:
        point = open_points(optimizer, kind)[-1]
        optimizer.tell(point, objective_of(kind)(point))
    return optimizer


def solve(words, out, factor=1):
    words = ["solve", *words, "--seed", "0", "--quiet", "--max-evals", str(factor * EVALS), "--out", str(out)]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def search(name, out, factor=1, **terms):
    fun = f"model.py:{name}" if name else vsbbo.Program("awk -f deck.awk", templates={"deck.awk": "deck.tpl"})
    return multistart(fun, runs=4, max_evals=factor * SEARCH_EVALS, out=out, **terms)


def campaign(out, factor=1):
    config = {"problems": ["model.py:problems", "BEALE"], "solvers": ["default", "paper", "model.py:walk"]}
    return run_campaign(config | {"seeds": factor, "max_evals": 60}, out)


_SMALL = {"trials": 8, "in_flight": 4, "seeds": 2, "finalists": 2, "final_seeds": 2, "test_seeds": 2}
_OWN_STUDY = {
    "solver": "model.py:walk",
    "space": {"step": {"low": 1e-3, "high": 3, "log": True}},
    "problems": "model.py:problems",
    "held_out": "seeds",
    "tolerance": 0.1,
    "max_evals": 100,
}
_DEFAULT_STUDY = {"problems": "model.py:problems", "held_out": "seeds", "parameters": ["first_step"]}


def study(config, out, factor=1):
    return tune(config | _SMALL | {"trials": factor * _SMALL["trials"]}, out)


CALLS = {
    **{f"journal-{kind}": partial(journal, kind) for kind in RUNS if kind != "kept"},
    "solve-function": partial(solve, ["model.py:valley", "--x0", "-1.2,1"]),
    "solve-program": partial(solve, ["program.yaml"]),
    "multistart-best": partial(search, "valley", bounds=[(-2, 2)] * 2, find="best"),
    "multistart-known": partial(search, "spring", variables=SPRING, known=KNOWN_SPRINGS),
    "multistart-integers": partial(search, "grid", bounds=[(0, 40)] * 2, integrality=True),
    "multistart-program": partial(search, None, variables={"a": [0, 4], "b": [-3, 3]}),
    "campaign": campaign,
    "study-own": partial(study, _OWN_STUDY),
    "study-default": partial(study, _DEFAULT_STUDY),
    "study-paper": partial(study, PAPER_STUDY),
}


def path_of(name):
    return Path(name + ".jsonl" * name.startswith("journal") + ".pickle" * name.startswith("optimizer"))


def run(name, factor=1, path=None):
    """The call of a sample such as `campaign-killed`."""
    return CALLS[name.rpartition("-")[0]](path or path_of(name), factor)


def unpickled(name):
    return pickle.loads(path_of(name).read_bytes())


def evaluations_in(journal):
    """The point and the value of each, read without vsbbo."""
    found = []
    for entry in map(json.loads, journal.read_bytes().splitlines()):
        if "f" in entry:
            found.append([*entry["x"], str(float(entry["f"]))])
        del found[len(found) - entry.get("forgotten", 0) :]
    return found


def summary_in(folder):
    return json.loads((folder / "summary.json").read_bytes())
