"""Stored campaigns and studies notice an edit of the user's code, whether or not they hold checks."""

import shutil
from pathlib import Path

import pytest
from released import second_release as release
from released.samples import FORMATS, copy_sample

from vsbbo import InputError

pytestmark = pytest.mark.usefixtures("pool")

# The first leaves the value at every start alone.
PROBLEM = ("(1 - left) * (1 - left)", "(1 - left) * 2")
SOLVER = ("rng.uniform(-1, 1,", "rng.uniform(-2, 2,")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name[0] != "."}


@pytest.mark.parametrize(
    ("name", "edit", "subject"),
    [
        ("campaign-finished", PROBLEM, "problem 'valley 0:2'"),
        ("campaign-finished", SOLVER, "solver 'model.py:walk'"),
        ("study-own-finished", SOLVER, "solver 'model.py:walk'"),
        ("study-own-killed", PROBLEM, "problem 'valley"),
    ],
)
def test_an_edit_is_refused_before_the_migration_and_after_it(name, edit, subject, tmp_path, monkeypatch):
    monkeypatch.chdir(project := shutil.copytree(FORMATS / release.RELEASE / "project", tmp_path / "project"))
    folder, text = copy_sample(name, project, release.RELEASE), Path("model.py").read_text()
    for _ in range(2):
        Path("model.py").write_text(text.replace(*edit))
        stored = {path: content for path, content in contents(folder).items() if path.name != "vsbbo.json"}
        with pytest.raises(InputError, match=f"{subject}.* has changed"):
            release.run(name, factor=2)
        assert contents(folder).items() >= stored.items()
        Path("model.py").write_text(f"# a remark\n{text}")
        release.run(name, factor=2)


@pytest.mark.parametrize(
    ("name", "version"), [("campaign-checked", 2), *(("study-own-checked", each) for each in (3, 4, 5))]
)
def test_stored_checks_still_hold_and_still_see_an_edit(name, version, tmp_path, monkeypatch):
    """The calls of `second_release` wrote these samples. Only the marker and the store are kept."""
    monkeypatch.chdir(project := shutil.copytree(FORMATS / release.RELEASE / "project", tmp_path / "project"))
    copy_sample(name, project, version)
    text = Path("model.py").read_text()
    Path("model.py").write_text(text.replace(*SOLVER))
    with pytest.raises(InputError, match="on a test function"):
        release.run(name)
    Path("model.py").write_text(text)
    summary = release.run(name).summary
    assert summary.get("resumed_trials") == 8 or summary["resumed_runs"] >= 8
