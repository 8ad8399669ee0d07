"""irace on one of our spaces: the same axes, scales, conditions and start. It needs R's package irace.

Its settings are its defaults, but for those that the caller gives.
"""

import math
import os
import subprocess
import tempfile
from pathlib import Path

from optuna.distributions import CategoricalDistribution, IntDistribution

from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning.spec.axes import nearest_on, parameter_of
from vsbbo_tuning.spec.declared import DeclaredSpace


def irace(space, run, problems, evals, seed):
    """The best settings, and the evaluations. `run(settings, problem, seed)` gives cost and evaluations."""
    return irace_with(space, run, problems, seed, maxTime=evals)


def irace_with(space, run, problems, seed, **scenario):
    """The best settings, and the sum of the runs' times. `scenario` has numbers, under irace's names.

    `run(settings, problem, seed)` gives a cost and a time. With `capping`, it also gets a bound on its time.
    """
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
            str(problems),
            *(f"{name}={float(value)}" for name, value in (scenario | {"seed": seed + 1}).items()),
        ]
        with (
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL),
            (folder / "requests").open() as requests,
            (folder / "answers").open("w", buffering=1) as answers,
        ):
            for line in requests:
                problem, own_seed, bound, *words = line.split()
                settings = space.realise(_point(space, words))[0]
                if problem == "best":
                    return settings, spent
                limits = [float(bound)] if scenario.get("capping") else []
                cost, used = run(settings, int(problem) - 1, int(own_seed), *limits)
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
        other, wanted = _condition(space, key)
        listed = ", ".join(f'"{_written(space.axes[other], value)}"' for value in wanted)
        condition = f" | {other} %in% c({listed})"
    return f'{_name(key)} "" {kind} ({", ".join(_written(axis, value) for value in values)}){condition}\n'


def _condition(space, key):
    """The parameter that it depends on, and the values with which it acts."""
    if isinstance(space, DeclaredSpace):
        return next(each.only_with for each in space.variables if each.name == key)
    other, value = DECLARED[parameter_of(key)].only_with
    return other, [value]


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
