"""The C entry points."""

from typing import Any

from numba import types

from vsbbo.native.kernel import StructPointer, export, kernel
from vsbbo.solver.extensions.descent import explore, minimize_extended
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.paper.descent import minimize
from vsbbo.solver.paper.state import Search
from vsbbo.solver.runtime.gate import evaluate_for_peer
from vsbbo.solver.runtime.host import leave_python, python_objective, rejoin_python
from vsbbo.solver.runtime.state import Gate, Request


def run_paper(search: Search) -> None:
    thread = _release_lock(search.gate)
    minimize(search)
    _regain_lock(thread)


def run_extended(search: ExtendedSearch) -> None:
    thread = _release_lock(search.gate)
    if search.restarts.active:
        explore(search)
    else:
        minimize_extended(search)
    _regain_lock(thread)


@kernel
def _release_lock(gate: Gate) -> int:
    """Other threads may use the interpreter while a compiled objective is minimised."""
    return 0 if gate.in_python else leave_python()


@kernel
def _regain_lock(thread: int) -> None:
    if thread != 0:
        rejoin_python(thread)


def answer(request: Request) -> float:
    return evaluate_for_peer(request.gate, request.x)


def compile_entry_points() -> dict[str, Any]:
    return {
        "run_paper": export(types.void(StructPointer(Search)), run_paper),
        "run_extended": export(types.void(StructPointer(ExtendedSearch)), run_extended),
        "answer": export(types.float64(StructPointer(Request)), answer),
        "python_objective": export(types.float64(*[types.int64] * 5), python_objective),
    }
