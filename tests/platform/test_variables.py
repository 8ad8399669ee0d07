"""The declaration of named variables."""

import numpy as np
import pytest

from vsbbo.errors import InputError
from vsbbo.variables import check_condition, parse_variable

DECLARED = {
    "offset": [-1, 1],
    "stiffness": {"low": 1e2, "high": 1e6, "log": "yes"},
    "coils": {"low": 3.0, "high": np.int64(12), "integer": True, "start": 5.0},
    "material": {"choices": ["steel", None, 2], "start": None},
    "temper": {"low": 0, "high": 9, "only_with": {"material": "steel"}},
}


def test_each_kind_is_read_and_written_back():
    variables = {name: parse_variable(name, entry) for name, entry in DECLARED.items()}
    assert [each.middle for each in variables.values()] == [0, 1e4, 8, "steel", 4.5]
    assert variables["coils"].to_dict() == {"low": 3, "high": 12, "integer": True, "start": 5}
    assert variables["material"].has_start and not variables["offset"].has_start
    for name, variable in variables.items():
        check_condition(variable, variables)
        assert parse_variable(name, variable.to_dict()) == variable


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (3, "is declared as 3"),
        (["a", "b"], "choices"),
        ([2, 1], "low below high"),
        ([0, np.inf], "finite"),
        ({"low": 1}, "lacks 'high'"),
        ({"low": 0, "high": 1, "log": True}, "above 0"),
        ({"low": 0.5, "high": 3, "integer": True}, "must be whole"),
        ({"low": 0, "high": 3, "integer": True, "start": 1.5}, "The start"),
        ({"low": 0, "high": 1, "start": 2}, "The start"),
        ({"low": 0, "high": 1, "integr": True}, "integer"),
        ({"low": 0, "high": 1, "log": "perhaps"}, "true or false"),
        ({"choices": "ab"}, "list of two or more"),
        ({"choices": ["a", "a"]}, "twice"),
        ({"choices": [[1], [2]]}, "must be text"),
        ({"choices": [0, 1], "start": True}, "among its choices"),
        ({"choices": [1, 2], "low": 0}, "both"),
        ({"low": 0, "high": 1, "only_with": "rule"}, "names one variable"),
    ],
)
def test_a_bad_declaration_names_its_cause(entry, message):
    with pytest.raises(InputError, match=message):
        parse_variable("x", entry)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ({"materal": 2}, "material"),
        ({"offset": 0}, "has none"),
        ({"material": "wood"}, "wood"),
        ({"x": 1}, "circle"),
    ],
)
def test_a_bad_condition_names_its_cause(condition, message):
    declared = DECLARED | {"x": {"choices": [1, 2], "only_with": condition}}
    variables = {name: parse_variable(name, entry) for name, entry in declared.items()}
    with pytest.raises(InputError, match=message):
        check_condition(variables["x"], variables)
