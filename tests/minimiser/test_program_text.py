"""What a program is told is the point, and what is read from its output is the number that it printed."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

from vsbbo import InputError, Program, minimize
from vsbbo.program.fields import field_text, long_values
from vsbbo.program.numerals import NoValue
from vsbbo.program.output import checked_output


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("seen").touch()


@pytest.fixture(params=["command", "template"])
def telling(request):
    """Makes a program that writes the text, filled in, to `seen`."""

    def program(text):
        if request.param == "command":
            return Program(["sh", "-c", 'printf %s "$1" > "$0"; echo 0', "{folder}/seen", text], link="seen")
        Path("deck.tpl").write_text(text)
        return Program(
            """sh -c 'cp deck "$0"; echo 0' {folder}/seen""", templates={"deck": "deck.tpl"}, link="seen"
        )

    return program


@pytest.mark.parametrize("names", [("a", "n"), ("x[0]", "x[1]")])
@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [
        ("", 1e-6, "1.0e-06"),
        ("", -2e16, "-2.0e+16"),
        (":.6f", 0.25, "0.250000"),
        (": >8.2f", 0.25, "    0.25"),
        (":g", 3.0, "3.0"),
        (":G", 1e-6, "1.0E-06"),
        (":.3", 1e-6, "1.0e-06"),
        (":.0e", 3e4, "3.0e+04"),
        (":6.0f", 12.0, "  12.0"),
        (":<6.0f", 12.0, "12.0  "),
        (":+06.0f", 12.0, "+012.0"),
        (":3.0f", 12.0, "12."),
        (":12.5e", -1.23456e-100, "-1.2346e-100"),
    ],
)
def test_a_format_is_filled_in_and_a_real_number_has_a_point(telling, names, spec, value, text):
    assert telling(f"{{{names[0]}{spec}}}|{{{names[1]}:3d}}")(dict(zip(names, [value, 7], strict=True))) == 0
    assert Path("seen").read_text() == f"{text}|  7"


def test_the_whole_point_takes_a_format_and_has_points():
    script = 'file=$1; shift; echo "$@" $(cat "$file") > "$0"; echo 0'
    program = Program(
        ["sh", "-c", script, "{folder}/seen", "{file}", "{x:.1f}", "-a={x:.0e}", "{x[1]:.2f}"], link="seen"
    )
    for point in ([1e-7, 2], {"a": 1e-7, "b": 2.0}):
        program(point)
        assert Path("seen").read_text() == "0.0 2.0 -a=1.0e-07,2.0e+00 2.00 1.0e-07 2.0\n"


@pytest.mark.parametrize(
    "text", ["{k!r}", "{k=}", "{k:.{n}f}", "{k:.3f }", "{ k:.3f}", "{k:%.3f}", "{k:F10.3}"]
)
def test_what_only_looks_like_a_placeholder_is_refused(telling, text):
    with pytest.raises(InputError, match=re.escape(text)):
        telling("{k} " + text)({"k": 1.0})


@pytest.mark.parametrize("text", ["{x[-1]}", "{ x[1] }", "{x[0:2]}", "{x[1]!r}", "{x[2]:.3f}"])
def test_so_it_is_without_names(telling, text):
    with pytest.raises(InputError, match=re.escape(text)):
        telling("{x[0]} {x[1]} " + text)([1, 2])


def test_a_variable_without_a_name_must_be_used_too(telling):
    with pytest.raises(InputError, match=r"x\[1\] is used nowhere"):
        telling("{x[0]} {x1}")([1, 2])


@pytest.mark.parametrize(("text", "point"), [("{x[0]} {x}", [1]), ("{k} {x[0]}", {"k": 1})])
def test_a_template_refuses_the_placeholders_of_a_command_unless_it_has_its_own_x(text, point):
    Path("deck.tpl").write_text(text)
    with pytest.raises(InputError, match="would not be filled in"):
        Program("echo 1", templates=["deck.tpl"])(point)
    Path("deck.tpl").write_text(f"x = 3\n{text}")
    assert Program("echo 1", templates=["deck.tpl"])(point) == 1


def test_a_placeholder_that_a_space_splits_is_refused():
    with pytest.raises(InputError, match="in quotes"):
        Program("echo {k} {k: .2f}")({"k": 1.0})


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("{k:10.4f}", {"variables": {"k": [1e4, 3e5]}}),
        ("{k:6.4f}", {"variables": {"k": [-1, 9]}}),
        ("{k:6.2f}", {"variables": {"k": [0, 999.999]}}),
        ("{k:10}", {"variables": {"k": [1, 2]}}),
        ("{k:10.6g}", {"variables": {"k": [0, 1]}}),
        ("{k:3.0f}", {"variables": {"k": [0, 100]}}),
        ("{k:2d}", {"variables": {"k": {"low": 1, "high": 100, "integer": True}}}),
        ("{k:4}", {"variables": {"k": {"choices": ["lead", "copper"]}}}),
        ("{x[0]:10.4f}", {"bounds": [(0, 1e5)]}),
        ("{x[0]:10.4f}", {"x0": [1]}),
        ("{x[0]:3d}", {"x0": [1], "bounds": [(-100, 5)], "integrality": True}),
    ],
)
def test_a_value_that_can_outgrow_its_field_is_refused_beforehand(telling, text, terms):
    with pytest.raises(InputError, match=rf"{re.escape(text)} has \d+ columns"):
        minimize(telling(text), **terms, max_evals=1)
    assert not Path("seen").read_text()


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("{k:10.4f}", {"variables": {"k": [-9999, 99999]}}),
        ("{k:10.3e}", {"variables": {"k": [-1e200, 1e200]}}),
        ("{x[0]:12.5e}", {"x0": [1]}),
        ("{x[0]:.4f}", {"x0": [1]}),
    ],
)
def test_one_that_cannot_is_taken(telling, text, terms):
    assert minimize(telling(text), **terms, max_evals=1).fun == 0


def test_a_format_that_hides_a_variable_without_a_name_is_refused(telling):
    with pytest.raises(InputError, match="for every value"):
        minimize(telling("{x[0]:.2f}"), bounds=[(1e-9, 1e-6)])


@pytest.mark.parametrize("seed", range(3))
def test_no_value_of_a_range_is_longer_than_those_that_are_checked(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        low, high = sorted((rng.choice([-1, 0, 1, 1], 2) * 10 ** rng.uniform(-12, 12, 2)).tolist())
        digits, kind = rng.integers(1, 9), rng.choice(list("efg"))
        spec = f".{digits}{kind}"
        longest = max(len(field_text(value, spec)) for value in long_values(low, high, False))
        inner = rng.choice([-1, 1], 50) * 10 ** rng.uniform(-14, 12, 50)
        for value in np.clip([*rng.uniform(low, high, 20), *inner], low, high).tolist():
            text = field_text(value, spec)
            assert len(text) <= longest and "." in text and float(text) == float(format(value, spec))


def reading(pattern, text):
    try:
        return checked_output({"pattern": pattern}).value_in(io.BytesIO(text.encode()))
    except NoValue as reason:
        return str(reason)


PATTERNS = [
    r"error = (\S+)",
    r"error = ([\d.]+)",
    r"error = (\d+)",
    r"^error\s*=\s*([-+]?\d+\.\d+(?:[eE][-+]?\d+)?)",
    r"error = +(?P<value>[-\d.e]+)$",
    r"(?i)(?:loss|ERROR) =[ \t]+([^,\s]+)",
    r"error\D*([\d.]+)",
    r"error.*?(-?\d+\.?\d*)",
    r"(?<=error = )[\d.]+",
]
BROKEN = [
    *("", "NaN", "-inf", "****", "0,5", "1,234.5", "1.234,5", "1.2.3", "1.#INF", "1.5e", "1.5E-", "1.5E 03"),
    *("1'000", "1:30", "1/3", "0x1F", "2^10", "1.5 x 10^3", "diverged", "1.0-1000", "1_000"),
    *("4.7k", "900u", "2.2Meg"),
]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_last_line_without_a_whole_number_fails_the_point(pattern):
    for word in BROKEN:
        for ending in ("", "\n", "\n12 steps\n", "\r\ndone\r\n"):
            text = f"error = 5.0\nerror = {word}{ending}"
            assert isinstance(reading(pattern, text), str), text
    for line in ("error =", "error =******"):
        assert isinstance(reading(pattern, f"error = 5.0\n{line}\n7"), str), line


@pytest.mark.parametrize("pattern", [*PATTERNS, r"\d+", r"[\d.]+", r"error.*(\d+)", r"(-?\d+)$"])
def test_a_number_is_read_whole_or_not_at_all(pattern):
    forms = {"12": 12, "12.5": 12.5, "-12.5": -12.5, ".5": 0.5, "1.5D-3": 1.5e-3, "1.0-100": 1e-100}
    forms |= {"-1.5e+02": -150, "2E3": 2000, "\N{MINUS SIGN}3.5": -3.5, "1.D2": 100, "0.25+101": 0.25e101}
    for word, value in forms.items():
        read = reading(pattern, f"error = 7.0\nerror = {word}\n")
        assert read == value or (isinstance(read, str) and pattern != PATTERNS[0]), word


@pytest.mark.parametrize(
    ("pattern", "text", "said"),
    [
        (r"error = (\S+)", "error = 5\nerror = \nend", "'error =', where the pattern"),
        (r"error = (\d+)", "error = 0,5", "takes '0', only a part of a number"),
        (r"error = ([^,]+),", "error = 0,5, step 3", "only a part"),
        (r"error =\s*(\S+)", "error =\n12", r"put \n in it"),
        (r"error = (\S+) ok", "error = 1 ok\nerror = 2 diverged", "'error = 2 diverged'"),
        (r"([\d.]+) seconds", "1.5 seconds\nNaN seconds", "'NaN seconds'"),
        (r"^\s*([\d.]+)$", " 1.5\n *****\ndone", "'*****'"),
        (r"[\d.]+", "1.5\nnan", "'nan'"),
        (r"iter\s+\d+ e (\S+)", "iter 999 e 5\niter1000 e 3", "'iter1000 e 3'"),
        (r"iter \d+ e (\S+)", "iter 999 e 5\niter *** e 3", "'iter *** e 3'"),
        (r"Final\n.*\ne = (\S+)", "Final\n-\ne = 1\nFinal\n-", "'Final'"),
        (r"(?s)Final.*e = (\d+)", "Final\ne = 1\ne = NaN", "'e = NaN'"),
        (r"(?:e = (\d+)|failed)", "e = 1\nfailed", "''"),
    ],
)
def test_the_reason_has_the_line(pattern, text, said):
    assert said in reading(pattern, text)


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"error (\S+)", "error 5\nerrors: 0\nno error.", 5),
        (r"e = ([\d.]+)", "e = NaN\ne = 1.5eV", 1.5),
        (r"e = (\d+\.\d+)", "e = 1.5.", 1.5),
        (r"e = ([\d.]+)", "e = 1.5, step 3", 1.5),
        (r"e = ([\d.]+)", "e = 1.5+-0.1", 1.5),
        (r"e =(.*)", "e =  1.5 ", 1.5),
        (r"e\D*([\d.]+)", "e: -1.5", -1.5),
        (r"gain = -(\S+)", "gain = -1.5", 1.5),
        (r"error\.+(\S+)", "error.....5", 5),
        (r"Energy:\n\s*(\S+)", "Energy:\n 1\nEnergy:\n 2 eV\n", 2),
        (r"^\d+,([^,]+),", "step,e,t\n3,125.5,7", 125.5),
        (r",([^,\n]+)$", "3,125", 125),
        (r"^([^,\n]+),", "1.5,2.5", 1.5),
        (r"^(\d+),\d", "7,12", 7),
        (r"loss (?=\S+ on test)(\S+)", "loss 2 on test\nloss 1 on train", 2),
        (r"^\d+,([^,]+),\d", "3,125,7", 125),
        (r"(\d+)/10", "7/10 right", 7),
        (r"l = ([\d.]+)m", "l = 1.5m", 1.5),
        (r"t = ([\d.]+)", "t = 1.5ms", 1.5),
        (r"^\s*\d+\s+(\S+)", " 1 1.5\n**** END ****", 1.5),
        (r"L2:(\S+)", "L2:0.5", 0.5),
        (r"^.{7}(.{7})", " 1.2345-2.3456", -2.3456),
        (r"(\S+) seconds", "1.5 seconds\ndone", 1.5),
        (r"^(\S+) \w+$", "1.5 m\ndone", 1.5),
        (r"^([\d.]+)$", "1.5\ndone", 1.5),
    ],
)
def test_what_stands_around_a_number_is_no_part_of_it(pattern, text, value):
    assert reading(pattern, text) == value
