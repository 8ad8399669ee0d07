"""A seeded multistart, campaign or study has one result for each solver version."""

import pytest
from released import pins
from released.work import WORK, folder_outcome


@pytest.mark.parametrize("name", WORK)
def test_the_result_is_that_of_the_pin(name, fresh):
    pin = pins.pinned("results", 1 if name == "study of paper" else None)[name]
    if name.startswith("study of"):  # Their winners were chosen by `procedure: 1`, which has gone.
        pin = {"trials.csv": pin["trials.csv"]}
    assert pins.cut_to(folder_outcome(fresh(name)), pin) == pin, pins.CHANGED
