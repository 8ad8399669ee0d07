"""The docs' tables of parameters follow from their declaration. Run this file to rewrite them."""

import re
from pathlib import Path

import pytest

from vsbbo.solver import EXTENSIONS, PARAMETERS
from vsbbo.solver.extensions.constants import CONSTANTS
from vsbbo.solver.paper.parameters import SWITCHES
from vsbbo.solver.parameter_kinds import Rule

DOCS = Path(__file__).parents[2] / "docs"
TABLES = {
    "parameters": ("algorithm.md", PARAMETERS),
    "switches": ("algorithm.md", SWITCHES),
    "extensions": (
        "default-solver.md",
        {k: p for k, p in EXTENSIONS.items() if hasattr(p, "search") and k not in CONSTANTS},
    ),
    "constants": ("default-solver.md", CONSTANTS),
}


def shown(value):
    if isinstance(value, Rule):
        terms = f"{value.per_n:g}n".removeprefix("1" if value.per_n == 1 else "") + (
            f" + {value.plus}" if value.plus else ""
        )
        return terms if value.max is None else f"min({terms}, {value.max})"
    return str(value).lower() if isinstance(value, bool) else f"{value:.3g}"


def searched(parameter):
    if not hasattr(parameter, "search"):
        return "all" if parameter.name in PARAMETERS else ""
    unit = "n" if getattr(parameter, "search_per_n", False) else ""
    return f"{parameter.search.low:g}{unit} to {parameter.search.high:g}{unit}"


def table(parameters):
    columns = {
        "Name": lambda p: f"`{p.name}`",
        "Paper": lambda p: "".join(p.symbols[:1]),
        "Part": lambda p: f"`{p.only_with[0]}`" if p.name in EXTENSIONS else "",
        "Meaning": lambda p: p.meaning,
        "Default": lambda p: shown(p.default),
        "Valid": lambda p: p.valid,
        "Searched": searched,
    }
    cells = [[title, "---", *map(cell, parameters.values())] for title, cell in columns.items()]
    rows = zip(*(column for column in cells if any(column[2:])), strict=True)
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def refreshed(name):
    page, parameters = TABLES[name]
    text, count = re.subn(
        rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)",
        table(parameters),
        (DOCS / page).read_text("utf-8"),
        count=1,
        flags=re.S,
    )
    assert count == 1
    return text


@pytest.mark.parametrize("name", TABLES)
def test_the_docs_table_is_current(name):
    assert (DOCS / TABLES[name][0]).read_text("utf-8") == refreshed(name), f"Run: python {__file__}"


if __name__ == "__main__":
    for name, (page, _) in TABLES.items():
        (DOCS / page).write_text(refreshed(name), "utf-8")
