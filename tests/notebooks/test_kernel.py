"""The example notebook, and each kind of result, in a real kernel."""

import re

import pytest
from notebooks.kernel import EXAMPLE, execute


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    return execute(tmp_path_factory.mktemp("kernel"))


@pytest.fixture
def shown(executed):
    outputs = {cell.metadata.get("name"): cell.get("outputs") for cell in executed[0].cells}
    return lambda name, kind: [each.data[kind] for each in outputs[name] if kind in each.get("data", ())]


def test_the_example_recovers_its_values_and_nothing_goes_to_stderr(executed):
    """Its cell "check" would have raised."""
    outputs = [each for cell in executed[0].cells for each in cell.get("outputs", ())]
    assert [each.text for each in outputs if each.get("name") == "stderr"] == []


def test_the_saved_example_names_no_path():
    assert not re.search(r"[ \"'(]/(tmp|home|root|work|Users)/", EXAMPLE.read_text("utf-8"))


@pytest.mark.parametrize("name", ["plot as value", "plot on the way"])
def test_a_plot_is_shown_once(shown, name):
    assert len(shown(name, "image/png")) == 1


def test_progress_is_one_bar_that_moves(executed, shown):
    counts = [int(re.search(r"(\d+)/40", text)[1]) for name, text in executed[1] if name == "slow"]
    assert counts == sorted(counts) and any(0 < count < 40 for count in counts)
    [bar] = shown("slow", "text/html")
    assert bar.startswith('<progress value="40" max="40">') and "best" in bar


@pytest.mark.parametrize(
    ("name", "words"),
    [("multistart", "distinct minima <b>2</b>"), ("campaign", ">shrink</td>"), ("study", ">rate</td>")],
)
def test_a_result_follows_its_progress(shown, name, words):
    *bars, view = shown(name, "text/html")
    assert bars and all(bar.startswith("<progress value=") for bar in bars)
    assert words in view and len(view) < 8000
