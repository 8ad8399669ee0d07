"""The interface may grow. Nothing that the released user docs show goes, moves or changes its meaning."""

import json
import pkgutil
import tomllib
from pathlib import Path

import pytest
from released import interface
from released.interface import breaches

from vsbbo.config import shipped_configs
from vsbbo.solver import preset_names

RELEASED = json.loads(interface.FILE.read_bytes())


def assert_kept(old, new):
    assert list(breaches(old, new)) == []


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_signature_and_members(name):
    assert_kept(RELEASED["names"][name], interface.described_name(name))


def test_exported_names_stay_exported():
    assert [name for name in RELEASED["exported"] if not interface.is_exported(name)] == []


def test_results_keep_their_fields(pool, tmp_path):
    assert_kept(RELEASED["results"], interface.described_results(tmp_path))


def test_options_keep_their_names_and_ranges():
    assert_kept(RELEASED["options"], interface.described_options())


def test_shipped_presets_and_configs_keep_their_names():
    assert set(RELEASED["presets"]) <= set(preset_names())
    assert set(RELEASED["shipped configs"]) <= set(shipped_configs())


def test_the_entry_points_lead_somewhere():
    """From pyproject.toml, since an editable installation keeps those that it was installed with."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    for group in (project["scripts"], *project["entry-points"].values()):
        assert all(callable(pkgutil.resolve_name(target)) for target in group.values())


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_flags(command):
    assert_kept(RELEASED["commands"][command], interface.described_command(command))


@pytest.mark.parametrize("command", RELEASED["configs"])
def test_config_keys_are_accepted_and_keep_their_defaults(command, tmp_path):
    shortest, *_ = (
        interface.resolved_config(command, each, tmp_path) for each in RELEASED["configs"][command]
    )
    assert_kept(RELEASED["config defaults"][command], shortest)


def test_outputs_keep_their_files_columns_and_keys(fresh):
    assert_kept(RELEASED["outputs"], interface.described_outputs(fresh))


@pytest.mark.parametrize(
    ("later", "is_kept"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=3, *, e=4, c=2: 0, True),
        (lambda a=0, b=1, c=2, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda z, b=1, *, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
    ],
)
def test_only_additions_to_a_signature_pass(later, is_kept):
    old, new = ({"parameters": interface.parameters_of(each)} for each in (lambda a, b=1, *, c=2: 0, later))
    assert (not list(breaches(old, new))) == is_kept
