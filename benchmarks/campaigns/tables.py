"""Print the tables of docs/benchmarks.md from the result folders of the configs cutest-*."""

import argparse
import re
from pathlib import Path

import published
from stored import Stored

from vsbbo.benchmark.protocol import Band

CONFIGS = ("cutest-small", "cutest-large", "cutest-features", "cutest-peers")
PEERS = ("scipy:L-BFGS-B", "scipy:BFGS", "scipy:Powell", "scipy:Nelder-Mead", "nlopt:NEWUOA", "cma:CMA-ES")
MORE_PEERS = (
    *("scipy:COBYQA", "scipy:differential_evolution", "scipy:dual_annealing", "scipy:direct"),
    *("nlopt:SBPLX", "nlopt:CRS2", "nlopt:MLSL", "cma:BIPOP"),
)
FIELD = ("default", "paper", *PEERS)
VARIANTS = ("moved", "rotated", "rescaled", "noisy", "rounded")
PAPERS_COLUMNS = ["solver", "solved", "%", "#100", "!100", "Tmean", "#n", "#t", "#f", "nf", "msec"]


def markdown(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def short(solver):
    return solver.rpartition(":")[2]


def papers_rows(comparison, digits):
    """By solver, most solved first."""
    for solver, s in sorted(comparison.scores.items(), key=lambda item: -item[1].solved):
        wins, unique, *failures = (
            f"{count:.{digits}f}"
            for count in (s.wins, s.unique_wins, s.out_of_evals, s.out_of_time, s.other_failures)
        )
        solved = f"{s.solved:.{digits}f}" + (f" ± {s.solved_sd:.1f}" if s.solved_sd else "")
        cells = [solved, f"{comparison.percent_solved(solver):.1f}", wins, unique, f"{s.mean_msec:.1f}"]
        yield solver, [short(solver), *cells, *failures, f"{s.nf_efficiency:.0f}", f"{s.msec_efficiency:.0f}"]


def beside_the_paper(stored):
    parts = []
    for sizes, theirs in published.TABLES.items():
        comparison = stored.compare(("paper", "paper-coordinate", "paper-random", *PEERS), *sizes)
        rows = [[*cells, *their_cells(theirs, solver)] for solver, cells in papers_rows(comparison, 1)]
        parts += [
            f"**{Band(*sizes).label}**: {comparison.problems} instances here, {theirs.problems} in "
            f"Table {theirs.number}.",
            markdown([*PAPERS_COLUMNS, "in the paper", "%", "nf"], rows),
        ]
    return "\n\n".join(parts)


def their_cells(table, solver):
    if (row := table.rows.get(solver)) is None:
        return [""] * 3
    return [f"{row.solver}: {row.solved}", f"{100 * row.solved / table.problems:.1f}", row.nf_efficiency]


def totals(stored):
    comparison = stored.compare(published.TOTALS, 1, 5000)
    rows = [
        [
            *(short(solver), f"{comparison.scores[solver].solved:.1f}"),
            f"{comparison.percent_solved(solver):.1f}",
            *(name, solved, f"{100 * solved / published.ALL_PROBLEMS:.1f}"),
        ]
        for solver, (name, solved) in published.TOTALS.items()
        if solver in comparison.scores
    ]
    ours, theirs = (f"solved of {count}" for count in (comparison.problems, published.ALL_PROBLEMS))
    return markdown(["solver", ours, "%", "in the paper", theirs, "%"], rows)


def comparisons(stored, split):
    cases = {Band(*sizes).label: stored.compare(FIELD, *sizes, split=split) for sizes in published.TABLES}
    cases |= {f"n ≤ 50, {name}": stored.compare(FIELD, 1, 50, split=split, variant=name) for name in VARIANTS}
    return {label: comparison for label, comparison in cases.items() if comparison is not None}


def matrix(cases, cell, more_columns=(), more=lambda comparison: ()):
    rows = [
        [label, c.problems, *(cell(c, solver) if solver in c.scores else "" for solver in FIELD), *more(c)]
        for label, c in cases.items()
    ]
    return markdown(["problems", "count", *map(short, FIELD), *more_columns], rows)


def verdicts(stored, split):
    def cell(comparison, solver):
        mark = "\\*" * (comparison.fewest_seeds[solver] < 5)
        return (
            f"{comparison.percent_solved(solver):.1f} / {comparison.scores[solver].nf_efficiency:.1f}{mark}"
        )

    def lead(comparison):
        others = {solver: s.nf_efficiency for solver, s in comparison.scores.items()}
        ours = others.pop("default", None)
        return [f"{ours / max(others.values()):.2f}" if ours else ""]

    return matrix(comparisons(stored, split), cell, ["lead"], lead)


def ended_by_time(stored):
    cases = comparisons(stored, "test") | comparisons(stored, None)
    return matrix(cases, lambda comparison, solver: f"{comparison.scores[solver].out_of_time:.1f}")


def every_peer(stored):
    comparison = stored.compare((*FIELD, *MORE_PEERS), 1, 20, seeds=1)
    return markdown(PAPERS_COLUMNS, [cells for _, cells in papers_rows(comparison, 0)])


def tables(stored):
    return {
        "all families": verdicts(stored, None),
        "test families": verdicts(stored, "test"),
        "ended by time": ended_by_time(stored),
        "every peer": every_peer(stored),
        "beside the paper": beside_the_paper(stored),
        "totals": totals(stored),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that holds the result folders")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also replace the marked tables in it")
    options = parser.parse_args()
    configs = [config for config in CONFIGS if (options.results / config).is_dir()]
    for name, table in tables(Stored(options.results, configs)).items():
        print(f"### {name}\n\n{table}\n")
        if options.update:
            marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
            page = options.update.read_text(encoding="utf-8")
            page = marked.sub(lambda found, table=table: f"{found[1]}{table}\n{found[2]}", page)
            options.update.write_text(page, encoding="utf-8")
