"""The stored outcomes of each solver, and the tables made from them."""

from pathlib import Path

import numpy as np
from cases import BBOB_GROUPS
from figures import OURS, Figures
from peers.in_a_box import DEPENDS_ON
from suites import share_reached

MEASURED = Path(__file__).parent / "measured"
_COLUMNS = ("n", "seed", "evals", "gap")


def save(solver, rows, folder=MEASURED):
    command = f"python benchmarks/multistart/compare.py {solver}"
    figures = Figures.new(
        folder / f"{solver}.json", solver, DEPENDS_ON.get(solver, [OURS]), [command], _COLUMNS
    )
    for row in rows:
        figures.cases.setdefault(row["problem"], []).append([row[name] for name in _COLUMNS])
    figures.save()


def load(solvers, folder=MEASURED):
    """The rows of those of the solvers that have been measured."""
    outcomes = {}
    for solver in solvers:
        if (path := folder / f"{solver}.json").exists():
            kept = Figures.read(path)
            outcomes[solver] = [row | {"problem": name} for name in kept.cases for row in kept.records(name)]
    return outcomes


def reached(outcomes, cases):
    """A row for each problem of the cases."""
    lines = [_head("Seeds that reach it (median evaluations)", outcomes)]
    for name, precision in {case.problem: case.precision for case in cases}.items():
        costs = [
            [row["evals"] for row in rows if row["problem"] == name and row["gap"] <= precision]
            for rows in outcomes.values()
        ]
        cells = [f"{len(evals)} ({np.median(evals):,.0f})" if evals else "0" for evals in costs]
        lines.append(_row(name, cells, [(len(evals), -np.median(evals or [0])) for evals in costs]))
    return "\n".join(lines)


def bbob(outcomes, dimensions, numbers, each_function=False):
    """The share of COCO's 51 targets, from 1e2 to 1e-8 above the minimum, that the runs reach."""
    groups = {f"f{number}": [number] for number in numbers} if each_function else BBOB_GROUPS
    parts = {f"n = {n}": ([n], numbers) for n in dimensions}
    parts |= {name: (dimensions, set(members) & set(numbers)) for name, members in groups.items()}
    parts["all"] = (dimensions, numbers)
    lines = [_head("BBOB targets reached, %", outcomes)]
    for label, part in parts.items():
        if part[1]:
            shares = [round(_percent_reached(rows, *part), 1) for rows in outcomes.values()]
            lines.append(_row(label, map(str, shares), shares))
    return "\n".join(lines)


def _percent_reached(rows, dimensions, numbers):
    problems = {f"f{number}" for number in numbers}
    gaps = [row["gap"] for row in rows if row["problem"] in problems and row["n"] in dimensions]
    return 100 * share_reached(gaps)


def _head(title, solvers):
    return f"| {title} | {' | '.join(solvers)} |\n|---|{'--:|' * len(solvers)}"


def _row(label, cells, merits):
    marked = [
        f"**{cell}**" if merit == max(merits) else cell for cell, merit in zip(cells, merits, strict=True)
    ]
    return f"| {label} | {' | '.join(marked)} |"
