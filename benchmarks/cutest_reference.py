"""The catalogue's reference values beside those of the paper's Appendix B, and beside another evaluator's."""

from collections import Counter
from pathlib import Path

import click

from vsbbo import cutest
from vsbbo.benchmark.protocol import BANDS, PAPER_PROTOCOL
from vsbbo.cutest.catalogue import read_table
from vsbbo.page import Column, Table, print_table

# Kimiaei and Neumaier (2019), Appendix B, without the problems that S2MPJ lacks.
APPENDIX_B = {
    ("BROWNBS", 2): -2.80,
    ("DJTL", 2): -8.95e3,
    ("SCURLY10", 10): -1.00e3,
    ("OSBORNEB", 11): 2.40e-1,
    ("ERRINRSM", 50): 3.77e1,
    ("HYDC20LS", 99): 1.12e1,
    ("SCOSINE", 100): -9.30e1,
    ("SCURLY10", 100): -1.00e4,
    ("PENALTY2", 200): 4.71e13,
    ("ARGLINB", 200): 9.96e1,
    ("SPMSRTLS", 499): 1.69e1,
    ("PENALTY2", 500): 1.14e39,
    ("MSQRTBLS", 529): 1.13e-2,
    ("SCOSINE", 1000): -9.21e2,
    ("SCURLY10", 1000): -1.00e5,
    ("COSINE", 1000): -9.99e2,
    ("PENALTY2", 1000): 1.13e83,
    ("SINQUAD", 1000): -2.94e5,
    ("SPMSRTLS", 1000): 3.19e1,
    ("MSQRTALS", 4900): 7.60e-1,
    ("SPMSRTLS", 4999): 2.05e2,
    ("INDEFM", 5000): -5.02e5,
    ("SBRYBND", 5000): 2.58e-10,
    ("SCOSINE", 5000): -4.60e3,
    ("NONCVXUN", 5000): 1.16e4,
}


def beside_the_paper():
    rows = [(*key, theirs, cutest.find(*key).fbest) for key, theirs in APPENDIX_B.items()]
    columns = [Column("problem"), Column("n"), Column("paper", ".3g"), Column("catalogue", ".3g")]
    return Table("Appendix B", columns, rows)


def sources():
    counts = Counter(instance.source for instance in cutest.instances())
    return Table("Sources", [Column("source"), Column("instances")], counts.most_common())


def gaps(path):
    """For each instance in both tables, how far their fbest lies above ours, in the paper's tolerances."""
    for row in read_table(path):
        ours = cutest.find(row["problem"], int(row["n"]))
        tolerance = PAPER_PROTOCOL.tolerances_at(ours.n)[-1] * (ours.f0 - ours.fbest)
        yield ours, row, (float(row["fbest"]) - ours.fbest) / tolerance


def summary(compared):
    rows = []
    for band in BANDS[:4]:
        within = [entry for entry in compared if band.min_n <= entry[0].n <= band.max_n]
        start_error = max((abs(float(row["f0"]) / ours.f0 - 1) for ours, row, _ in within), default=None)
        above, below = sum(gap > 1 for *_, gap in within), sum(gap < 0 for *_, gap in within)
        rows.append((band.label, len(cutest.instances(*band)), len(within), start_error, below, above))
    titles = ("band", "instances", "in both", "largest f0 difference", "theirs lower", "theirs unsolved")
    return Table("The other evaluator", [Column(title, ".0e" * ("f0" in title)) for title in titles], rows)


def far_above(compared):
    rows = [(ours.name, ours.n, float(row["fbest"]), ours.fbest) for ours, row, gap in compared if gap > 1]
    columns = [Column(title) for title in ("problem", "n", "theirs", "catalogue")]
    return Table("Where its value would not count as solved", columns, rows)


@click.command(help=f"{__doc__} OTHER is a CSV file with the columns problem, n, f0 and fbest.")
@click.argument("other", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def main(other):
    print_table(sources())
    print_table(beside_the_paper())
    if other:
        compared = list(gaps(other))
        print_table(summary(compared))
        print_table(far_above(compared))


if __name__ == "__main__":
    main()
