"""Stored figures carry a label, by which the stale ones are found."""

import json
import math
import shlex

import pytest
import scipy

from vsbbo.solver import SOLVER_VERSION


@pytest.fixture
def store(tmp_path):
    def write(name, versions, command="renew it"):
        path = tmp_path / "suite" / "measured" / f"{name}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        label = {"solver": name, "versions": versions, "commands": [command], "columns": ["evals"]}
        path.write_text(json.dumps(label | {"cases": {"a": [[1]]}}))
        return path

    return write


def test_stale_figures_are_listed_with_their_commands(script, store, tmp_path, capsys):
    main = script("stale.py").main
    store("current", {"VSBBO": SOLVER_VERSION, "paper": 1, "scipy": scipy.__version__})
    store("unrecorded", {"scipy": "unknown"})
    store("uninstalled", {"no-such-library": "1.0"})
    assert main([str(tmp_path)]) == 0
    assert capsys.readouterr().out == "Of 3 files, stale: 0; others with an unknown version: 2.\n"

    store("ours", {"VSBBO": SOLVER_VERSION - 1}, "renew ours")
    store("peer", {"scipy:BFGS": 1, "scipy": "unknown"}, "renew both")
    store("library", {"scipy": "0.9"}, "renew both")
    assert main([str(tmp_path), "--unknown"]) == 1
    library, ours, unknown, _ = (group.splitlines() for group in capsys.readouterr().out.split("\n\n"))
    assert library[0] == f"suite/measured/library.json: scipy was 0.9 and is {scipy.__version__}"
    assert library[1].startswith("suite/measured/peer.json: scipy:BFGS was 1 and is ")
    assert library[2:] == ["    renew both"]
    assert ours == [
        f"suite/measured/ours.json: VSBBO was {SOLVER_VERSION - 1} and is {SOLVER_VERSION}",
        "    renew ours",
    ]
    assert unknown[1:] == ["suite/measured/unrecorded.json: unknown version of scipy", "    renew it"]


def test_a_case_is_measured_once_and_labelled_with_todays_versions(script, tmp_path):
    figures, path = script("figures.py").Figures, tmp_path / "measured" / "new.json"
    label = "default", ["VSBBO", "scipy"], ["renew it"], ["evals", "gap"]
    figures.open(path, *label).rows("n ≤ 2", lambda: [[3, math.inf]])
    again = figures.open(path, *label)
    assert again.rows("n ≤ 2", pytest.fail) == [[3, math.inf]]
    assert again.records("n ≤ 2") == [{"evals": 3, "gap": math.inf}]
    assert again.versions == {"VSBBO": SOLVER_VERSION, "scipy": scipy.__version__}


def test_stale_figures_are_read_with_a_warning_and_take_no_new_case(script, store, capsys):
    path = store("old", {"VSBBO": SOLVER_VERSION - 1})
    before, stale = path.read_bytes(), script("figures.py").Figures.read(path)
    assert "old.json is stale" in capsys.readouterr().err
    assert stale.rows("a", pytest.fail) == [[1]]
    with pytest.raises(SystemExit, match="anew: renew it"):
        stale.rows("b", lambda: [[2]])
    assert path.read_bytes() == before


def test_all_stored_figures_have_the_format(script, folder):
    parse, paths = script("figures.py").Figures.parse, [*folder.glob("**/*.json"), *folder.glob("**/*.csv")]
    assert paths
    for figures in map(parse, paths):
        assert "measured" in figures.path.relative_to(folder).parts
        assert {len(row) for rows in figures.cases.values() for row in rows} == {len(figures.columns)}
        program, path, *_ = shlex.split(figures.commands[-1])
        assert program == "python"
        assert (folder.parent / path).is_file()


def test_a_table_replaces_the_one_of_its_name(script, tmp_path):
    page, publish = tmp_path / "page.md", script("pages.py").publish
    form = "<!-- a -->\n{}\n<!-- end -->\nText\n<!-- b -->\nkept\n<!-- end -->\n"
    page.write_text(form.format("old"))
    publish({"a": r"new \1", "b": ""}, page)
    assert page.read_text() == form.format(r"new \1")
    with pytest.raises(SystemExit, match="no place marked"):
        publish({"c": "lost"}, page)
