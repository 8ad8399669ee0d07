"""Integer bounds are honoured up to 2⁵³, and refused beyond."""

from functools import partial

import pytest

import vsbbo
from vsbbo_cluster import multistart

EDGE = 2**53


@pytest.mark.parametrize(("low", "high"), [(1, EDGE + 1), (1, 2**63 - 1), (-(10**400), 0), (1, 1e20)])
def test_a_variable_beyond_the_limit_is_refused(low, high):
    for log in (False, True)[: 1 + (low > 0)]:
        variables = {"k": {"low": low, "high": high, "integer": True, "log": log}}
        for call in (partial(vsbbo.minimize, pytest.fail), vsbbo.Optimizer, partial(multistart, pytest.fail)):
            with pytest.raises(vsbbo.InputError, match=r"k is an integer.*2\*\*53"):
                call(variables=variables)


@pytest.mark.parametrize("ends", [(1, 2**63 - 1), (-EDGE - 2, 0), (EDGE + 1, EDGE + 1)])
def test_integrality_beyond_the_limit_is_refused(ends):
    for call in (partial(vsbbo.minimize, pytest.fail), vsbbo.Optimizer, partial(multistart, pytest.fail)):
        with pytest.raises(vsbbo.InputError, match=r"x\[1\] is an integer.*2\*\*53"):
            call(bounds=[(0, 1e30), ends], integrality=[False, True])


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("low", [1, EDGE - 9])
def test_bounds_at_the_limit_are_honoured(low, log):
    seen = []
    variables = {"k": {"low": low, "high": EDGE, "integer": True, "log": log}}
    result = vsbbo.minimize(lambda p: seen.append(p["k"]) or EDGE - p["k"], variables=variables, seed=0)
    assert result.params == {"k": EDGE} and low <= min(seen) and max(seen) == EDGE
