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
from vsbbo.solver.runtime.state import Request
from vsbbo.solver.runtime.tape import Tape, next_value, play_points


def run_paper(search: Search) -> None:
    thread = _release_lock(search.gate.in_python)
    minimize(search)
    _regain_lock(thread)


def run_extended(search: ExtendedSearch) -> None:
    thread = _release_lock(search.gate.in_python)
    if search.restarts.active:
        explore(search)
    else:
        minimize_extended(search)
    _regain_lock(thread)


@kernel
def _release_lock(in_python: int) -> int:
    """Other threads may use the interpreter while a compiled objective is minimised."""
    return 0 if in_python else leave_python()


@kernel
def _regain_lock(thread: int) -> None:
    if thread != 0:
        rejoin_python(thread)


def answer(request: Request) -> float:
    return evaluate_for_peer(request.gate, request.x)


def run_survey(tape: Tape) -> None:
    thread = _release_lock(tape.in_python)
    play_points(tape)
    _regain_lock(thread)


def taped_objective(_x: int, _n: int, _changed: int, _count: int, tape: Tape) -> float:
    return next_value(tape)


def compile_entry_points() -> dict[str, Any]:
    return {
        "run_paper": export(types.void(StructPointer(Search)), run_paper),
        "run_extended": export(types.void(StructPointer(ExtendedSearch)), run_extended),
        "answer": export(types.float64(StructPointer(Request)), answer),
        "run_survey": export(types.void(StructPointer(Tape)), run_survey),
        "taped_objective": export(types.float64(*[types.int64] * 4, StructPointer(Tape)), taped_objective),
        "python_objective": export(types.float64(*[types.int64] * 5), python_objective),
    }
