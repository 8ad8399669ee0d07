"""The C entry points, which the extended solver calls."""

from typing import Any

from numba import types

from vsbbo.native.kernel import StructPointer, export
from vsbbo.solver.fitting.descent import descend
from vsbbo.solver.fitting.state import Fit
from vsbbo.solver.fitting.verdict import examine


def descend_on_models(fit: Fit) -> float:
    descend(fit)
    return 0.0


def examine_fit(fit: Fit) -> float:
    return examine(fit)


def compile_entry_points() -> dict[str, Any]:
    signature = types.float64(StructPointer(Fit))
    return {"descend": export(signature, descend_on_models), "examine": export(signature, examine_fit)}
