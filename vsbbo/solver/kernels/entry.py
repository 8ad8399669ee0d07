"""The C entry points."""

from typing import Any

from numba import types

from vsbbo.native.kernel import StructPointer, export
from vsbbo.solver.gate_state import Request
from vsbbo.solver.kernels.descent import minimize
from vsbbo.solver.kernels.gate import evaluate_for_peer
from vsbbo.solver.kernels.host import leave_python, python_objective, rejoin_python
from vsbbo.solver.state import Search


def run(search: Search) -> None:
    thread = 0 if search.gate.in_python else leave_python()
    minimize(search)
    if thread != 0:
        rejoin_python(thread)


def answer(request: Request) -> float:
    return evaluate_for_peer(request.gate, request.x)


def compile_entry_points() -> dict[str, Any]:
    return {
        "run": export(types.void(StructPointer(Search)), run),
        "answer": export(types.float64(StructPointer(Request)), answer),
        "python_objective": export(types.float64(*[types.int64] * 5), python_objective),
    }
