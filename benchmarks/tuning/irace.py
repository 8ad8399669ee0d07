"""irace on one of our spaces: the same axes, scales, conditions and start. It needs R's package irace.

Its settings are its defaults. A run's cost is the logarithm that our score uses; its time is evaluations.
"""

import math
import os
import subprocess
import tempfile
from pathlib import Path

from optuna.distributions import CategoricalDistribution, IntDistribution

from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning.spec.axes import nearest_on, parameter_of


def irace(space, run, problems, evals, seed):
    """The best settings, and the evaluations. `run(settings, problem, seed)` gives cost and evaluations."""
    spent = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "parameters.txt").write_text("".join(_declaration(space, key) for key in space.axes))
        start = space.realise({})[1]
        row = (_written(axis, start[key]) if key in start else "NA" for key, axis in space.axes.items())
        (folder / "start.txt").write_text(f"{' '.join(map(_name, space.axes))}\n{' '.join(row)}\n")
        for pipe in ("requests", "answers"):
            os.mkfifo(folder / pipe)
        command = [
            "Rscript",
            Path(__file__).with_suffix(".R").resolve(),
            *map(str, (problems, evals, seed + 1)),
        ]
        with (
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL),
            (folder / "requests").open() as requests,
            (folder / "answers").open("w", buffering=1) as answers,
        ):
            for line in requests:
                problem, own_seed, *words = line.split()
                settings = space.realise(_point(space, words))[0]
                if problem == "best":
                    return settings, spent
                cost, used = run(settings, int(problem) - 1, int(own_seed))
                spent += used
                answers.write(f"{cost} {used}\n")
    raise RuntimeError("irace ended without an answer.")


def _name(key):
    return key.replace(".", "__")


def _is_tiny(axis):
    """irace keeps 15 decimals, so such an axis goes to it as its exponent."""
    return getattr(axis, "log", False) and axis.low < 1e-12


def _written(axis, value):
    if isinstance(axis, CategoricalDistribution):
        return f"c{axis.choices.index(value)}"
    return f"{math.log10(value) if _is_tiny(axis) else value:.15f}".rstrip("0").rstrip(".") or "0"


def _declaration(space, key):
    axis = space.axes[key]
    if isinstance(axis, CategoricalDistribution):
        kind, values = "c", axis.choices
    else:
        kind = ("i" if isinstance(axis, IntDistribution) else "r") + ",log" * (
            axis.log and not _is_tiny(axis)
        )
        values = axis.low, axis.high
    condition = ""
    if space.is_conditional(key):
        other, value = DECLARED[parameter_of(key)].only_with
        condition = f' | {other} == "{_written(space.axes[other], value)}"'
    return f'{_name(key)} "" {kind} ({", ".join(_written(axis, value) for value in values)}){condition}\n'


def _point(space, words):
    """An axis at the start's place is left out, so that irace's first candidate is exactly the start."""
    point, start = {}, space.start_point()
    for (key, axis), word in zip(space.axes.items(), words, strict=True):
        if word == "NA":
            continue
        if isinstance(axis, CategoricalDistribution):
            point[key] = axis.choices[int(word[1:])]
        else:
            value = 10 ** float(word) if _is_tiny(axis) else float(word)
            value = start[key] if math.isclose(value, start[key], rel_tol=1e-9) else value
            point[key] = nearest_on(axis, round(value) if isinstance(axis, IntDistribution) else value)
    moved = {parameter_of(key) for key in point if point[key] != start[key]}
    return {key: value for key, value in point.items() if parameter_of(key) in moved}
