import csv
import io

import pytest
from click.testing import CliRunner

from vsbbo import cutest
from vsbbo.cli import main


def problems(*arguments):
    return CliRunner().invoke(main, ["problems", *arguments])


def rows(*arguments):
    return list(csv.DictReader(io.StringIO(problems("--csv", *arguments).stdout)))


def test_csv_holds_the_whole_catalogue_with_every_digit():
    listed = [(row["problem"], int(row["n"]), float(row["fbest"])) for row in rows()]
    assert listed == [(each.name, each.n, each.fbest) for each in cutest.instances()]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("rosenbr ARWHEAD:100", "ARWHEAD:100 ROSENBR:2"),
        ("dixmaan[ab]* --min-n 90 --max-n 90", "DIXMAANA1:90 DIXMAANB:90"),
        ("--family heart", "HEART6LS:6 HEART8LS:8"),
        ("BEALE ROSENBR --split test", "BEALE:2"),
    ],
)
def test_filters(arguments, expected):
    assert [f"{row['problem']}:{row['n']}" for row in rows(*arguments.split())] == expected.split()


def test_tables():
    assert problems("ROSENBR").stdout.splitlines()[3].split()[:4] == ["ROSENBR", "2", "ROSENBR", "train"]
    assert "unbounded below" in problems("--left-out").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ROSENBRR", "Did you mean 'ROSENBR'"),
        ("ARWHEAD:7", "Choose from: 10, 100"),
        ("ARWHEAD:x", "No instance matches"),
        ("bbob", "is a suite of problems"),
        ("HS2*", "HS2 has bounds"),
        ("--family TORSION", "has bounds"),
        ("INDEF", "unbounded below"),
        ("--family dixman", "Did you mean 'DIXMAAN'"),
        ("--min-n 50 --max-n 20", "Widen"),
        ("--left-out --fill-cache", "no other option"),
    ],
)
def test_bad_input(arguments, message):
    result = problems(*arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr


def test_filling_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VSBBO_CACHE", str(tmp_path))
    assert problems("HEART*", "--fill-cache").exit_code == 0
    assert {path.name.split("-")[0] for path in tmp_path.glob("cutest/HEART*")} == {"HEART6LS", "HEART8LS"}


def test_a_cache_that_cannot_be_filled_is_a_failure(tmp_path, monkeypatch):
    (tmp_path / "cutest").touch()
    monkeypatch.setenv("VSBBO_CACHE", str(tmp_path))
    with pytest.warns(RuntimeWarning):
        result = problems("ROSENBR", "--fill-cache")
    assert result.exit_code == 1
    assert "writable folder" in result.stderr
