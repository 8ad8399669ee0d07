"""The stored outcomes of each solver, and the tables made from them."""

import csv
from pathlib import Path

import numpy as np
from cases import BBOB_GROUPS

MEASURED = Path(__file__).parent / "measured"
BBOB_TARGETS = np.logspace(2, -8, 51)
_COLUMNS = {"problem": str, "n": int, "seed": int, "evals": int, "gap": float}


def save(solver, rows, folder=MEASURED):
    folder.mkdir(exist_ok=True)
    with (folder / f"{solver}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def load(solvers, folder=MEASURED):
    """The rows of those of the solvers that have been measured."""
    outcomes = {}
    for solver in solvers:
        if (path := folder / f"{solver}.csv").exists():
            rows = csv.DictReader(path.read_text().splitlines())
            outcomes[solver] = [{name: kind(row[name]) for name, kind in _COLUMNS.items()} for row in rows]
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
            shares = [round(_share_reached(rows, *part), 1) for rows in outcomes.values()]
            lines.append(_row(label, map(str, shares), shares))
    return "\n".join(lines)


def _share_reached(rows, dimensions, numbers):
    problems = {f"f{number}" for number in numbers}
    gaps = np.array([row["gap"] for row in rows if row["problem"] in problems and row["n"] in dimensions])
    return 100 * float((gaps[:, None] <= BBOB_TARGETS).mean())


def _head(title, solvers):
    return f"| {title} | {' | '.join(solvers)} |\n|---|{'--:|' * len(solvers)}"


def _row(label, cells, merits):
    marked = [
        f"**{cell}**" if merit == max(merits) else cell for cell, merit in zip(cells, merits, strict=True)
    ]
    return f"| {label} | {' | '.join(marked)} |"
