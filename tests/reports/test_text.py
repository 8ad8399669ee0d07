"""Users' text stays text in each medium, and numbers stay numbers."""

import csv
import io
import math
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from vsbbo.page import (
    Axis,
    Chart,
    Column,
    Series,
    Spread,
    Table,
    csv_text,
    latex_table,
    print_table,
    write_csv,
)
from vsbbo.page.drawing import draw


class Terminal(io.StringIO):
    def isatty(self):
        return True


def through_csv(*row):
    file = io.StringIO(newline="")
    write_csv(file, ["column"] * len(row), [row])
    _, read = csv.reader(io.StringIO(file.getvalue(), newline=""))
    return read


def names_table(names):
    return Table("Names", [Column("name"), Column("value")], [[name, 123456789] for name in names])


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", " =1", "＝1"])
def test_csv_text_is_never_a_formula(text):
    assert through_csv(text) == ["'" + text]


def test_csv_guards_the_header_and_formulas_behind_a_tab():
    assert csv_text(Table("", [Column("=a")], [["\t=1"]])) == "'=a\n' =1\n"


def test_csv_numbers_keep_their_sign_and_digits():
    row = (-3, -0.1 - 0.2, np.float64(-1e-300), np.int64(7), math.inf, None, True, np.False_, 'a,"b"')
    assert through_csv(*row) == ["-3", "-0.30000000000000004", "-1e-300", "7", "inf", "", "1", "0", 'a,"b"']


def test_csv_gives_a_spread_its_own_column():
    table = Table("", [Column("solved", ".0f")], [[Spread(2.25, 0.5)], [3]])
    assert csv_text(table) == "solved,solved sd\n2.25,0.5\n3,\n"


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(exclude_categories=())))
def test_any_text_is_one_inert_csv_field(text):
    field, after = through_csv(text, 1)
    assert after == "1"
    assert not field.encode().lstrip().startswith((b"=", b"+", b"-", b"@"))


def test_the_terminal_gets_no_markup_or_control_codes():
    file = io.StringIO()
    print_table(names_table(["[bold]a[/red] :smile:", "b\x1b[2Jc\nd"]), file)
    assert "[bold]a[/red] :smile:" in file.getvalue()
    assert "b\ufffd[2Jc d" in file.getvalue()


def test_a_pipe_gets_each_row_on_one_line():
    file = io.StringIO()
    print_table(names_table(["x" * 150]), file)
    assert file.getvalue().splitlines()[-1].split() == ["x" * 150, "123456789"]


def test_a_terminal_folds_names_and_never_numbers(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "xterm")
    file = Terminal()
    print_table(names_table(["x" * 150]), file)
    body = [line for line in file.getvalue().splitlines() if "x" in line]
    assert max(map(len, body)) <= 40
    assert "".join(body).count("x") == 150
    assert "123456789" in body[0]


def test_an_ascii_output_gets_ascii():
    file = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_table(Table("n ≤ 20", [Column("γ")], [[Spread(1.0, 0.5)]]), file)
    file.seek(0)
    text = file.read()
    assert "n <= 20" in text
    assert "1 +-0.5" in text


@pytest.mark.needs("pdflatex")
@pytest.mark.parametrize("padding", [0, 60], ids=["float", "longtable"])
def test_latex_compiles_and_prints_names_as_they_are(tmp_path, padding):
    literal = ["[1cm]x", "*star", "50% & #1", r"\input{missing}", "a<b>c|d", "x--y"]
    names = [*literal, "a_b^c~$", "γ=4, Δ ≤ 1 †", "Moré", "More\u0301"]
    table = names_table(names + ["filler"] * padding)
    (tmp_path / "table.tex").write_text(latex_table(table), encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    printed = "".join(page.extract_text() for page in PdfReader(tmp_path / "paper.pdf").pages).replace(
        " ", ""
    )
    assert printed.count("123456789") == len(table.rows)
    for name in literal:
        assert name.replace(" ", "") in printed


def test_figures_print_names_as_they_are():
    names = [r"$\undefined$", "_private", "<b>&amp;</b>"]
    chart = Chart("$1 or $2", Axis("x"), Axis("y"), [Series(name, [1, 2], [3, 4]) for name in names])
    texts = [element.text for element in ElementTree.fromstring(draw(chart, "svg")).findall(".//{*}text")]
    assert {*names, "$1 or $2"} <= set(texts)
    assert r"$\undefined$" in PdfReader(io.BytesIO(draw(chart, "pdf"))).pages[0].extract_text()
