"""The docs' tables of parameters follow from the declarations and presets. Run this file to rewrite them."""

import re
from pathlib import Path

import pytest
import yaml

from vsbbo.solver import EXTENSIONS, PARAMETERS, load_preset
from vsbbo.solver.extensions.constants import CONSTANTS
from vsbbo.solver.paper.parameters import SWITCHES
from vsbbo.solver.parameter_kinds import Rule

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs" / "methods"
PAPER, DEFAULT = load_preset("paper"), load_preset("default")
NUMBERS = {name: parameter for name, parameter in EXTENSIONS.items() if hasattr(parameter, "search")}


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


def table(parameters, preset):
    columns = {
        "Name": lambda p: f"`{p.name}`",
        "Paper": lambda p: "".join(p.symbols[:1]),
        "Part": lambda p: f"`{p.only_with[0]}`" if p.name in EXTENSIONS else "",
        "Meaning": lambda p: p.meaning,
        "Default": lambda p: shown(preset[p.name]),
        "Valid": lambda p: p.valid,
        "Searched": searched,
    }
    cells = [[title, "---", *map(cell, parameters.values())] for title, cell in columns.items()]
    rows = zip(*(column for column in cells if any(column[2:])), strict=True)
    return markdown(rows)


def differences():
    rows = [
        (f"`{name}`", shown(DEFAULT[name]), shown(PAPER[name]))
        for name in PARAMETERS | SWITCHES | NUMBERS
        if DEFAULT[name] != PAPER[name]
    ]
    return markdown([("Name", "`default`", "`paper`"), ["---"] * 3, *rows])


def markdown(rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


TABLES = {
    "parameters": ("algorithm.md", table(PARAMETERS, PAPER)),
    "switches": ("algorithm.md", table(SWITCHES, PAPER)),
    "extensions": (
        "default-solver.md",
        table({name: p for name, p in NUMBERS.items() if name not in CONSTANTS}, DEFAULT),
    ),
    "constants": ("default-solver.md", table(CONSTANTS, DEFAULT)),
    "differences": ("default-solver.md", differences()),
}


def refreshed(name):
    page, current = TABLES[name]
    text, count = re.subn(
        rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)",
        current,
        (DOCS / page).read_text("utf-8"),
        count=1,
        flags=re.S,
    )
    assert count == 1
    return text


@pytest.mark.parametrize("name", TABLES)
def test_the_docs_table_is_current(name):
    assert (DOCS / TABLES[name][0]).read_text("utf-8") == refreshed(name), f"Run: python {__file__}"


def test_the_column_default_has_the_values_that_the_presets_file_sets():
    stated = yaml.safe_load((ROOT / "vsbbo/presets/default.yaml").read_text("utf-8"))["options"]
    page = (DOCS / "default-solver.md").read_text("utf-8")
    column = dict(re.findall(r"^\| `(\w+)` \| `\w+` \| .+? \| ([\d.e+-]+) \| a ", page, re.M))
    assert (names := stated.keys() & column.keys())
    assert {name: float(column[name]) for name in names} == {name: stated[name] for name in names}


if __name__ == "__main__":
    for name, (page, _) in TABLES.items():
        (DOCS / page).write_text(refreshed(name), "utf-8")
