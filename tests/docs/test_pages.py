"""The Python examples in the docs run as they stand, links lead somewhere, and figures agree."""

import re

import pytest
from docs.pages import PAGES, Reader, blocks

from vsbbo_tuning import tune

FOLLOWED_IN_FULL = ("tutorial.md", "contributing.md")


def examples(page):
    return [block.text for block in blocks(page) if block.language == "python"]


def anchors(path):
    prose = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.S | re.M)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def first_table(text, header):
    """Its rows by their first cell, each with its cells by their column."""
    lines = text[text.index(header) :].partition("\n\n")[0].splitlines()
    columns, _, *rows = (
        [cell.strip(" *`") for cell in line.split("|")[1:-1]] for line in lines if "|" in line
    )
    return {row[0]: dict(zip(columns[1:], row[1:], strict=True)) for row in rows}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page) and page not in FOLLOWED_IN_FULL])
def test_the_examples_run(page, tmp_path):
    Reader(tmp_path).python("\n".join(examples(page)))


def test_the_study_of_a_users_solver_runs(pool, tmp_path):
    for block in blocks("guides/tuning.md"):
        if (name := block.text.partition("\n")[0].removeprefix("# ")).startswith("mine."):
            (tmp_path / name).write_text(block.text)
    assert tune(tmp_path / "mine.yaml", tmp_path / "out").best["options"]["rule"] == "fifth"


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    path = PAGES[page]
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize(
    ("row", "table", "column"),
    [("Smooth", "sizes", "n ≤ 20"), ("Noisy", "features", "noisy"), ("Bounded", "bounds", "n ≤ 20")],
)
def test_the_readmes_figures_are_those_of_the_benchmarks(row, table, column):
    (shown,) = (
        cells
        for name, cells in first_table(PAGES["README.md"].read_text("utf-8"), "| Problems |").items()
        if row in name
    )
    measured = first_table(PAGES["methods/benchmarks.md"].read_text("utf-8"), f"<!-- {table} -->")
    cells = {
        solver: cell
        for solver, own in measured.items()
        for title, cell in own.items()
        if title.startswith(column) and "/" in cell
    }
    assert shown["vsbbo"] == cells.pop("default")
    for at, name in ((0, 0), (2, -1)):  # solved, and efficiency
        peers = {solver: float(cell.split()[at]) for solver, cell in cells.items()}
        best = float(shown["The best peer"].strip("*").split()[at])
        assert best == max(peers.values())
        named = shown["Which"].split(" / ")[name].split()[-1]
        assert any(solver.endswith(f":{named}") and peers[solver] == best for solver in peers)
