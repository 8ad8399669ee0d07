"""Print the tables of docs/methods/benchmarks.md from the stored runs, which the named folders join first."""

import argparse
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import published
from pages import publish
from stored import Stored, adopt

from vsbbo import cutest
from vsbbo.benchmark.protocol import Band

MEASURED = Path(__file__).with_name("measured")
VARIANTS = ("moved", "rotated", "rescaled", "noisy", "rounded")
PAPERS_COLUMNS = ["solver", "solved", "%", "#100", "!100", "Tmean", "#n", "#t", "#f", "nf", "msec"]


def markdown(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def short(solver):
    return solver.rpartition(":")[2]


def mean_count(count):
    return f"{round(count, 1):g}"


def cut_mark(score):
    return f" †{mean_count(score.out_of_time)}" * (score.out_of_time > 0)


def share_solved(comparison, solver):
    return f"{comparison.percent_solved(solver):.1f}{cut_mark(comparison.scores[solver])}"


def papers_rows(comparison):
    """By solver, most solved first."""
    for solver, s in sorted(comparison.scores.items(), key=lambda item: -item[1].solved):
        wins, unique, *failures = map(
            mean_count, (s.wins, s.unique_wins, s.out_of_evals, s.out_of_time, s.other_failures)
        )
        solved = mean_count(s.solved) + (f" ± {s.solved_sd:.1f}" if s.solved_sd else "")
        cells = [solved, share_solved(comparison, solver), wins, unique, f"{s.mean_msec:.1f}"]
        yield solver, [short(solver), *cells, *failures, f"{s.nf_efficiency:.0f}", f"{s.msec_efficiency:.0f}"]


def beside_the_paper(stored):
    parts = []
    for sizes, theirs in published.TABLES.items():
        comparison = stored.compare(cutest.instances(*sizes), solvers=theirs.rows)
        if comparison is None:
            continue
        rows = [[*cells, *their_cells(theirs, solver)] for solver, cells in papers_rows(comparison)]
        parts += [
            f"**{Band(*sizes).label}**: {comparison.problems} instances here, {theirs.problems} in "
            f"Table {theirs.number}.",
            markdown([*PAPERS_COLUMNS, "in the paper", "%", "nf"], rows),
        ]
    return "\n\n".join(parts)


def their_cells(table, solver):
    row = table.rows[solver]
    return [f"{row.solver}: {row.solved}", f"{100 * row.solved / table.problems:.1f}", row.nf_efficiency]


def totals(stored):
    comparison = stored.compare(cutest.instances(), solvers=published.TOTALS)
    if comparison is None:
        return ""
    rows = [
        [
            *(short(solver), mean_count(comparison.scores[solver].solved)),
            share_solved(comparison, solver),
            *(name, solved, f"{100 * solved / published.ALL_PROBLEMS:.1f}"),
        ]
        for solver, (name, solved) in published.TOTALS.items()
        if solver in comparison.scores
    ]
    ours, theirs = (f"solved of {count}" for count in (comparison.problems, published.ALL_PROBLEMS))
    return markdown(["solver", ours, "%", "in the paper", theirs, "%"], rows)


def verdicts(cases):
    """A column for each case, and a row for each solver, the most efficient first."""
    cases = {label: comparison for label, comparison in cases.items() if comparison}
    if not cases:
        return ""
    efficiencies = {}
    for comparison in reversed(cases.values()):
        efficiencies |= {solver: s.nf_efficiency for solver, s in comparison.scores.items()}

    def cell(comparison, solver):
        if (own := comparison.scores.get(solver)) is None:
            return ""
        return f"{comparison.percent_solved(solver):.1f} / {own.nf_efficiency:.0f}{cut_mark(own)}"

    def lead(shares):
        return shares["default"] / max(shares[each] for each in shares if each != "default")

    order = sorted(efficiencies, key=efficiencies.get, reverse=True)
    rows = [[f"`{solver}`", *(cell(each, solver) for each in cases.values())] for solver in order]
    leads = [lead({name: s.nf_efficiency for name, s in each.scores.items()}) for each in cases.values()]
    least = [lead(each.efficiencies_at_worst) for each in cases.values()]
    leads, least = ([f"{each:.2f}" for each in row] for row in (leads, map(min, leads, least)))
    rows += [["Lead", *leads], *[["… had the cut runs solved", *least]] * (least != leads)]
    rows += [["Significant leads", *(f"{len(c.outdone)} of {len(c.scores) - 1}" for c in cases.values())]]
    headings = (f"{label} ({each.problems} in {each.families})" for label, each in cases.items())
    return markdown(["", *headings], rows)


def tables(held_out, everything):
    def test(*sizes, bounded=False):
        return cutest.instances(*sizes, split="test", bounded=bounded)

    bands = {Band(*sizes).label: sizes for sizes in published.TABLES}
    return {
        "sizes": verdicts({label: held_out.compare(test(*sizes)) for label, sizes in bands.items()}),
        "features": verdicts({name: held_out.compare(test(1, 20), name) for name in VARIANTS}),
        "bounds": verdicts(
            {label: held_out.compare(test(*sizes, bounded=True)) for label, sizes in bands.items()}
        ),
        "beside the paper": beside_the_paper(everything),
        "totals": totals(everything),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="*", help="of the configs verdict-* and cutest-*")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also replace the marked tables in it")
    options = parser.parse_args()
    verdict_folders = [folder for folder in options.results if folder.name.startswith("verdict")]
    adopt(verdict_folders, MEASURED / "test")
    adopt([folder for folder in options.results if folder not in verdict_folders], MEASURED / "all")
    stores = Stored(MEASURED / "test"), Stored(MEASURED / "all")
    publish(tables(*stores), options.update)
