"""Each method owns its state. The compiler lets a kernel reach only what its parameters' classes hold."""

import ast
from pathlib import Path

from vsbbo.native.struct import Struct
from vsbbo.solver import extensions
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.driver.state import ExtendedSearch

# The other methods whose state each may hold. All may hold the parts of `context.py`.
USES = {
    "driver": set(),
    "model": set(),
    "evolution": set(),
    "lines": {"model"},
    "gradient": {"lines"},
    "rounds": {"lines"},
    "restarting": {"lines"},
    "averaging": {"evolution"},
    "halting": {"averaging"},
    "evidence": {"halting", "averaging", "evolution"},
}


def held(kind):
    return [each for each, _ in kind.members.values() if isinstance(each, type) and issubclass(each, Struct)]


def method_of(kind):
    """None for a struct that all methods share."""
    parts = kind.__module__.split(".")
    return parts[3] if parts[2] == "extensions" and parts[3] != "context" else None


def test_only_the_driver_takes_the_whole_state():
    root = Path(extensions.__file__).parent
    takers = {
        path.relative_to(root).parts[0]
        for path in root.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.alias) and node.name == ExtendedSearch.__name__
    }
    assert takers == {"driver"}


def test_a_state_holds_only_those_of_the_methods_that_it_uses():
    kinds = [Context, *held(ExtendedSearch)]
    for kind in kinds:
        method = method_of(kind)
        assert set(map(method_of, held(kind))) <= {None, method, *(USES[method] if method else ())}, kind
        kinds.extend(held(kind))
