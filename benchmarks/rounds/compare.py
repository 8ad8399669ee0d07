"""Rounds to the target beside peers that use the width too. Prints the table, and draws the plot.

    python benchmarks/rounds/compare.py [--again default] [--update PAGE] [--half design --folder somewhere]

Counts are kept in a folder, and only those that it lacks are measured. The peers take about half an hour.
"""

import argparse
import math
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from cases import cases, rounds_needed
from figures import OURS, Figures
from pages import publish
from peers.in_rounds import DEPENDS_ON, PEERS
from plot import draw

from vsbbo.benchmark.scores import mean_efficiency
from vsbbo.solver import Limits, Run, load_preset

WIDTHS = (2, 8, 32, 256)
SEEDS = 2


def ours(case, width):
    """Like the peers, it is counted until its first value at the target, and does not confirm that."""
    limits = Limits(case.most_rounds(width) * width, target=case.target)
    outcome = Run(case.fun, case.x0, load_preset("default"), case.seed, limits, batch=width).execute()
    is_solved = outcome.f <= case.target and outcome.rounds <= case.most_rounds(width)
    return outcome.rounds if is_solved else math.inf


SOLVERS = {"default": ours} | {name: partial(rounds_needed, peer) for name, peer in PEERS.items()}


def counts(folder, name, chosen):
    """By case and width."""

    def measure(case):
        return [[SOLVERS[name](case, width) for width in WIDTHS]]

    command = f"python benchmarks/rounds/compare.py --again {name}"
    columns = [f"rounds of {width}" for width in WIDTHS]
    kept = Figures.open(folder / f"{name}.json", name, DEPENDS_ON.get(name, [OURS]), [command], columns)
    return [kept.rows(case.name, measure, case)[0] for case in chosen]


def table(names, rounds):
    lines = [f"| Width | {' | '.join(names)} | Lead |", f"|--:|{'--:|' * (len(names) + 1)}"]
    for width, costs in rounds.items():
        solved = np.isfinite(costs).sum(axis=0)
        efficiency = mean_efficiency(costs[:, :, None])[:, 0]
        cells = [f"{count} / {share:.0f}" for count, share in zip(solved, efficiency, strict=True)]
        lead = efficiency[0] / max(efficiency[1:], default=math.nan)
        lines.append(f"| {width} | {' | '.join(cells)} | {lead:.2f} |")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("measured"))
    parser.add_argument("--half", choices=("design", "published"), default="published")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--again", nargs="+", default=[], help="Solvers that are measured anew.")
    parser.add_argument("--plot", type=Path, help="An SVG file to draw.")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="Also rewrite the table in it.")
    arguments = parser.parse_args()
    if arguments.update and (arguments.solvers != list(SOLVERS) or arguments.half != "published"):
        parser.error("a page takes the published half, with all solvers")
    for name in arguments.again:
        (arguments.folder / f"{name}.json").unlink(missing_ok=True)
    chosen, names = list(cases(arguments.half, SEEDS)), arguments.solvers
    by_solver = np.array([counts(arguments.folder, name, chosen) for name in names], dtype=float)
    rounds = dict(zip(WIDTHS, by_solver.T, strict=True))
    caption = f"Solved of {len(chosen)} / efficiency in rounds:"
    publish({"rounds": f"{caption}\n\n{table(names, rounds)}"}, arguments.update)
    if arguments.plot:
        draw(names, rounds, arguments.plot)


if __name__ == "__main__":
    main()
