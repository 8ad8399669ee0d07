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
    for block in blocks("tuning.md"):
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


def test_the_readmes_figures_are_those_of_the_benchmarks():
    shown = first_table(PAGES["README.md"].read_text("utf-8"), "| Problems |")
    measured = first_table(PAGES["benchmarks.md"].read_text("utf-8"), "<!-- test families -->")
    assert shown
    for problems, row in shown.items():
        for solver, cell in row.items():
            ours, theirs = (
                [float(number) for number in re.findall(r"[\d.]+", each)]
                for each in (cell, measured[problems][solver.split()[-1]])
            )
            assert ours[:1] == theirs[:1], (problems, solver)
            assert ours[1:] == pytest.approx(theirs[1:], abs=0.5), (problems, solver)
