"""The files under pins/, which has a folder for each solver version."""

import json
import math
from pathlib import Path

import pytest

import vsbbo.solver

PINS = Path(__file__).with_name("pins")
COMMAND = "python tests/released/write_pins.py"
CHANGED = (
    "This differs from its pin. If the change is meant and concerns only the extended solver, raise "
    f"vsbbo.solver.SOLVER_VERSION and run `{COMMAND}`. Never edit a pin. On a new kind of machine, see "
    "tests/released/README.md first."
)


def pin_file(kind, version=None):
    return PINS / str(version or vsbbo.solver.SOLVER_VERSION) / f"{kind}.json"


def pinned(kind, version=None):
    """The pins of that solver version, by default the current one."""
    path = pin_file(kind, version)
    if not path.exists():
        pytest.fail(f"Solver version {path.parent.name} has no {path.name}. Write it with `{COMMAND}`.")
    return json.loads(path.read_bytes())


def cut_to(found, pin):
    """`found` without the keys that `pin` lacks, at any depth, so that an added field is no difference.

    Nor is a float within two ulps of its pin.
    """
    if isinstance(found, dict) and isinstance(pin, dict):
        return {key: cut_to(found[key], pin[key]) for key in pin if key in found}
    if isinstance(found, list) and isinstance(pin, list) and len(found) == len(pin):
        return list(map(cut_to, found, pin))
    if (
        isinstance(found, float)
        and isinstance(pin, float)
        and abs(found - pin) <= 2 * math.ulp(pin) < math.inf
    ):
        return pin  # NumPy's exp and log round their last bit by the processor.
    return found


def is_subsequence(part, whole):
    remaining = iter(whole)
    return all(item in remaining for item in part)


def write_new(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(json.dumps(data, indent=1, ensure_ascii=False) + "\n")
