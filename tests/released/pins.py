"""The files under pins/, which has a folder for each solver version."""

import json
from pathlib import Path

import pytest

import vsbbo.solver

PINS = Path(__file__).with_name("pins")
COMMAND = "python tests/released/write_pins.py"
CHANGED = (
    "This differs from its pin. If the change is meant and concerns only the extended solver, raise "
    f"vsbbo.solver.SOLVER_VERSION and run `{COMMAND}`. Never edit a pin."
)


def pin_file(kind, version=None):
    return PINS / str(version or vsbbo.solver.SOLVER_VERSION) / f"{kind}.json"


def pinned(kind, version=None):
    """The pins of that solver version, by default the current one."""
    path = pin_file(kind, version)
    if not path.exists():
        pytest.fail(f"Solver version {path.parent.name} has no {path.name}. Write it with `{COMMAND}`.")
    return json.loads(path.read_bytes())


def write_new(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(json.dumps(data, indent=1, ensure_ascii=False) + "\n")
