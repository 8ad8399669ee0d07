"""A seeded multistart, campaign or study has one result for each solver version."""

import pytest
from released import pins
from released.work import WORK, folder_outcome


@pytest.mark.parametrize("name", WORK)
def test_the_result_is_that_of_the_pin(name, fresh):
    pin = pins.pinned("results", 1 if name == "study of paper" else None)[name]
    assert pins.cut_to(folder_outcome(fresh(name)), pin) == pin, pins.CHANGED
