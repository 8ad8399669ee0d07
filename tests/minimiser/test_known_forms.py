"""Whatever form earlier evaluations come in, they are the same evaluations."""

import math
import os
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vsbbo
from vsbbo.minimiser.settings import checked_settings

VARIABLES = {
    "k": {"low": 1e-2, "high": 1e7, "log": True},
    "coils": {"low": 3, "high": 12, "integer": True},
    "metal": {"choices": ["-steel", "Größe", True]},
}
ROWS = [(1234.5, 4, "-steel", -0.25), (0.125, 12, "Größe", 1500.0), (1e7, 3, True, math.inf)]
CLEAN = "k,coils,metal,f\n1234.5,4,-steel,-0.25\n0.125,12,Größe,1500\n1e7,3,true,nan\n"
GERMAN = (
    "f;Metal;K (N/m);coils;note\r\n-0,25;'-steel;1.234,5;4;a, b\r\n"
    "1.500;Größe;0,125;12,0\r\n;TRUE;1,00E+07;3;\r\n"
)
FILES = {
    "clean": CLEAN.encode(),
    "excel": GERMAN.encode("utf-8-sig"),
    "ansi": f"sep=;\r\nSprings, 2nd try;;;;\r\n;;;;\r\n{GERMAN};;;;\r\n".encode("cp1252"),
    "unicode text": CLEAN.replace(",", "\t").replace("nan", "#DIV/0!").encode("utf-16"),
    "no mark": CLEAN.replace("Größe", "GRÖSSE").encode("utf-16-le"),
    "quoted commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"−0,25"').encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1500", '"1,500"').encode(),
    "decomposed": CLEAN.replace("ö", "o\N{COMBINING DIAERESIS}").encode(),
    "old mac": CLEAN.replace("\n", "\r").replace(",", ", ").replace(",f", ",loss").encode(),
    "units": CLEAN.replace(",f\n", ",f\nN/m,[1],,m^2\n").encode(),
    "joined": (CLEAN + CLEAN).replace("nan", "failed").replace(",f\n", ",chi2\n").encode(),
}


def read(known, **terms):
    return checked_settings(known=known, **terms or {"variables": VARIABLES}).known.table().tolist()


def saved(folder, content):
    (folder / "old.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "old.csv"


@pytest.mark.parametrize("name", FILES)
def test_a_file_as_a_spreadsheet_saves_it(tmp_path, name):
    assert read(saved(tmp_path, FILES[name])) == ROWS


def test_a_row_of_units_is_skipped_but_not_a_failed_point_among_choices(tmp_path):
    assert read(saved(tmp_path, "width;depth;f\nmm;1/s\n1;2;3\n"), x0=[0, 0]) == [(1, 2, 3)]
    rows = read(saved(tmp_path, "metal,f\n-steel,failed\ntrue,2\n"), variables={"metal": VARIABLES["metal"]})
    assert set(rows) == {("-steel", math.inf), (True, 2)}


@pytest.mark.parametrize(
    "text",
    [
        "Run A,by me,today\nf,x0,x1\n3,1,2\n",
        "Run A,by me,today\ncost,width,depth\n3,1,2\n",
        "Run A,today\nwidth,depth,f\n1,2,3\n",
        "f,x0,x1\nJ,m,s\n3,1,2\n" * 2,
    ],
)
def test_a_header_under_a_title_is_no_row_of_units(tmp_path, text):
    assert set(read(saved(tmp_path, text), x0=[0, 0])) == {(1, 2, 3)}


AB = {"a": [0, 5], "b": [0, 5]}


@pytest.mark.parametrize(
    "text",
    [
        "# The runs with a and b\n# a b f status\n# a and b are in mm\n1.0e+00 2.0e+00 3.0e+00 0.0e+00\n",
        "#a,b,f\n1,2,3\n# the end\n",
        "% b\ta\tloss\n2\t1\t3\n",
        "%eval_id interface     a     b   obj_fn \n1    NO_ID   1  \t 2   3 \n",
        "%eval_id interface a b response_fn_1\n7 NO_ID 1 2 3\n",
        "a,b,error,f,F (Hz)\n1,2,9,3,9\n",
        "iteration,a,b,loss,seconds,note\n9,1,2,3,9,good\n",
        "a,b,mass,note\n1,2,3,good\n",
        "a,b,time\n1,2,3\n",
    ],
)
def test_the_column_of_the_values_is_found(tmp_path, text):
    assert read(saved(tmp_path, text), variables=AB) == [(1, 2, 3)]


@pytest.mark.parametrize(
    "titles",
    [("error", "chi2"), ("F (Hz)", "loss"), ("loss", "val_loss"), ("cost", "mass"), ("time", "memory")],
)
def test_of_two_columns_that_may_have_the_values_neither_is_taken(tmp_path, titles):
    for first, second in (titles, titles[::-1]):
        frame = pd.DataFrame({"a": [1], "b": [2], first: [3], second: [4]})
        for known in (frame, saved(tmp_path, frame.to_csv())):
            with pytest.raises(vsbbo.InputError, match=re.escape(f"'{first}', '{second}'. Call that one f")):
                read(known, variables=AB)


@pytest.mark.parametrize("text", ["mass,u,v\n3,1,2\n", "# mass u v\n3 1 2\n", "# mass u v\n3,1,2\n"])
def test_the_last_column_is_not_taken_against_a_header(tmp_path, text):
    with pytest.raises(vsbbo.InputError, match=r"which column has the values|has no header"):
        read(saved(tmp_path, text), x0=[0, 0])


@given(
    st.permutations(["a", "b", "f", "error"]), st.sampled_from(" ,;\t"), st.sampled_from(["# ", "#", "%", ""])
)
@settings(max_examples=40, derandomize=True, deadline=None)
def test_what_numpy_saves_is_read_by_its_names(tmp_path_factory, titles, delimiter, mark):
    columns = dict(zip(titles, np.random.default_rng(0).uniform(0, 5, (4, 3)), strict=True))
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    np.savetxt(
        path,
        np.transpose([*columns.values()]),
        delimiter=delimiter,
        header=delimiter.join(titles),
        comments=mark,
    )
    assert set(read(path, variables=AB)) == set(zip(columns["a"], columns["b"], columns["f"], strict=True))


@pytest.mark.parametrize("name", ["α", "å", "µ"])
def test_a_short_file_in_utf_8_is_not_taken_for_another_encoding(tmp_path, name):
    assert read(saved(tmp_path, f"{name},€,f\n1,°C,2\n"), variables={name: [0, 5]}) == [(1, 2)]


def test_a_table_with_very_many_names(tmp_path):
    names = [f"variable_{k}" for k in range(12_000)]  # Its header is longer than a cell may be.
    text = f"f,{','.join(reversed(names))}\n-1,{','.join(map(str, reversed(range(len(names)))))}\n"
    assert read(saved(tmp_path, text), variables=dict.fromkeys(names, (0, 1e5))) == [(*range(len(names)), -1)]


def test_a_file_past_the_limit_is_refused(tmp_path):
    os.truncate(path := saved(tmp_path, CLEAN), 200_000_001)
    with pytest.raises(vsbbo.InputError, match="larger than the limit of 200,000,000 bytes"):
        read(path)


def test_the_forms_in_memory(tmp_path):
    frame = pd.DataFrame(ROWS, columns=[*VARIABLES, "f"])
    points, values = frame[list(VARIABLES)], [-0.25, 1500, None]
    frame.to_csv(tmp_path / "frame.csv")
    for known in (
        frame,
        frame.to_records(),
        frame.to_dict("list"),
        frame.to_dict("records"),
        (points, frame["f"]),
        (points.to_dict("records"), values),
        ((row[:3] for row in ROWS), iter(values)),
        (np.array([[1234.5, 4, 0], [0.125, 12, 1], [1e7, 3, 2]]), np.array([[-0.25], [1500], [np.nan]])),
        [frame[2:], frame[:2]],
        tmp_path / "frame.csv",
    ):
        assert read(known) == ROWS
    assert checked_settings([0], known=([], [])).known is None


@pytest.mark.parametrize(
    "text",
    [
        "f,x1,x0\n3,2,1\n",
        "x[1];x[2];value\n1;2;3\n",
        "1,2,3\n",
        "1 2 3\n",
        "My runs\nx,y,loss\n1,2,3\n",
        "# f u v\n3 1 2\n",
        "# Monday\n1,2,3,\n",
    ],
)
def test_variables_without_names(tmp_path, text):
    assert read(saved(tmp_path, text), x0=[0, 0]) == read(saved(tmp_path, text), x0=None) == [(1, 2, 3)]


@pytest.mark.parametrize(("cells", "meant"), [([1, 2, 4, 8], [1, 2, 4, 8]), ([0, 1, 2, 3], [1, 2, 4, 8])])
def test_a_column_has_either_choices_or_their_indices(cells, meant):
    rows = read(([[cell] for cell in cells], range(4)), variables={"cores": {"choices": [1, 2, 4, 8]}})
    assert rows == list(zip(meant, range(4), strict=True))


def test_a_journal_is_read_by_name_while_it_is_written(tmp_path):
    other = {"metal": {"choices": [True, "Größe", "-steel"]}} | {
        key: VARIABLES[key] for key in ("coils", "k")
    }
    calls, path = [], tmp_path / "run.jsonl"

    def fun(p):
        calls.append((p["k"], p["coils"], p["metal"], math.inf if len(calls) == 3 else p["k"] + p["coils"]))
        return calls[-1][-1]

    vsbbo.minimize(fun, variables=other, journal=path, max_evals=20, seed=0, noisy=False)
    with path.open("a") as file:
        file.write('{"f": "nan", "x": [0, 5, 5]}\n{"forgotten": 1}\n{"f": 0.0, "x": [0, 5')
    assert set(read(path)) == set(calls)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ".")]),
)
@settings(max_examples=60, derandomize=True, deadline=None)
def test_every_digit_that_pandas_writes_is_read(tmp_path_factory, rows, dialect):
    frame, path = pd.DataFrame(dict(rows).items(), columns=["x0", "f"]), tmp_path_factory.getbasetemp() / "d"
    frame.to_csv(path, sep=dialect[0], decimal=dialect[1], index=False)
    assert dict(read(path, x0=[0])) == dict(rows)


def test_points_outside_the_bounds_and_a_column_without_values_give_warnings():
    with pytest.warns(UserWarning, match="No known point has a value"):
        read({"x0": [1], "f": [""]}, x0=[0])
    with pytest.warns(UserWarning, match="1 of the 2 known points lie outside"):
        assert read(([[9], [0.333333333333333]], [0, 1]), bounds=[(1 / 3, 1)]) == [(1 / 3, 1)]


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (CLEAN.replace("coils", "turns"), "line 1: has no column for the variable coils.*'turns'"),
        ("k,coils,metal,a,b\n1,4,true,2,3\n", "which column has the values: 'a', 'b'. Call that one f"),
        (CLEAN.replace(",1500", ""), "line 3: has only 3 of the table's 4 cells"),
        ("k,coils,metal,f,time\n1,4,true,2,9\n2,4,true,9\n", "line 3: has only 4 of the table's 5 cells"),
        ("k,coils,metal,f,note\n1,4,true,2,ok\n2,4,true,ok\n", "line 3: has only 4 of the table's 5 cells"),
        (CLEAN.replace("1234.5", "N/m"), "line 2: .*'N/m'"),
        (CLEAN.replace("0.125", ""), "line 3: k is blank"),
        (CLEAN.replace("0.125", "0,125"), "line 3: has 5 cells"),
        (CLEAN.replace(",12,", ",4.5,"), "line 3: coils is an integer"),
        (CLEAN.replace("Größe", "Gröe"), "line 3: metal has no choice 'Gröe'. Did you mean 'Größe'"),
        (CLEAN.replace("1500", "15 %"), "line 3: the value '15 %' is not a number"),
        ('k,coils,metal,f\n"1,234",4,true,1\n', "line 2: '1,234' may be 1234 or 1.234"),
        ("1,4,0,1\n", "has no header"),
        ("PK\x03\x04", "Save the sheet as CSV"),
        ('{"vsbbo_journal": 1}\n{"f": 1, "x": [1, 4, 0]},\n', "line 2: the journal is damaged"),
        ('{"a": 1}', "neither a journal nor a CSV"),
        (([[1, 4, 0]] * 2, [1]), "2 points and 1 values"),
        (([[1, 4]], [1]), "row 0: has 2 variables, not 3"),
        (([{"k": 1}], [1]), "no column for the variable coils"),
        (np.zeros((3, 4)), r"must be \(points, values\)"),
        ([1, 2, 3], r"must be \(points, values\)"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, known, message):
    known = saved(tmp_path, known) if isinstance(known, str) else known
    with pytest.raises(vsbbo.InputError, match=message):
        vsbbo.minimize(pytest.fail, variables=VARIABLES, known=known)


def test_a_missing_file_and_a_result_without_evaluations(tmp_path):
    with pytest.raises(vsbbo.InputError, match=r"none\.csv: cannot be read"):
        read(tmp_path / "none.csv")
    with pytest.raises(vsbbo.InputError, match="is a folder with neither"):
        read(tmp_path)
    with saved(tmp_path, CLEAN).open() as file, pytest.raises(vsbbo.InputError, match="the path of"):
        read(file)
    with pytest.raises(vsbbo.InputError, match="keep=True"):
        read(vsbbo.minimize(sum, [0], max_evals=1))
