"""A solver version evaluates the same points for ever, and so does the paper's algorithm in every version."""

import pytest
from released import pins, write_pins
from released.paths import OPTION_SETS, SEARCH_SWITCHES, SWITCHES, WITHOUT_EXTENSIONS, paths_of

import vsbbo.solver


def pinned_paths(option_set):
    return pins.pinned("paths", 1 if option_set in WITHOUT_EXTENSIONS else None)[option_set]


@pytest.mark.parametrize("option_set", OPTION_SETS)
def test_the_points_are_those_of_the_pin(option_set):
    assert paths_of(option_set) == pinned_paths(option_set), pins.CHANGED


@pytest.mark.parametrize("switch", SWITCHES)
def test_each_extension_acts_in_some_pin(switch):
    alone, base = f"paper with {switch}", " with ".join(["paper", *SWITCHES[switch][-1:]])
    for one, other in ((alone, base), (f"default without {switch}", "default")):
        ours, theirs = pinned_paths(one), pinned_paths(other)
        assert any(ours[name] != theirs[name] for name in ours.keys() & theirs.keys()), one


@pytest.mark.parametrize("switch", SEARCH_SWITCHES)
def test_each_switch_of_a_search_acts_in_some_pin(switch):
    assert pinned_paths(f"default with {switch}").items() - pinned_paths("default").items()


def test_a_version_without_pins_is_told_how_to_write_them(monkeypatch):
    monkeypatch.setattr(vsbbo.solver, "SOLVER_VERSION", 1000)
    with pytest.raises(pytest.fail.Exception, match=pins.COMMAND):
        pinned_paths("default")
    assert pinned_paths("paper")


def test_existing_pins_are_not_written_again():
    for kind in write_pins.KINDS:
        pins.pinned(kind)  # or the command would write them
    with pytest.raises(SystemExit, match="has its pins"):
        write_pins.main()
