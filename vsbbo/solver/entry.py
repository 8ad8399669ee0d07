"""The C entry points."""

from typing import Any

from numba import types

from vsbbo.native.kernel import StructPointer, export
from vsbbo.solver.extensions.averaging.estimate import close_estimate
from vsbbo.solver.extensions.averaging.generations import average_once
from vsbbo.solver.extensions.driver.descent import descend_once, explore, minimize_extended
from vsbbo.solver.extensions.driver.state import BY_AVERAGING, BY_DESCENT, ExtendedSearch
from vsbbo.solver.extensions.restarting.jumps import hop_coordinates
from vsbbo.solver.extensions.restarting.shared_hops import hop_in_rounds
from vsbbo.solver.paper.descent import minimize
from vsbbo.solver.paper.state import Search
from vsbbo.solver.runtime.gate import evaluate_for_peer
from vsbbo.solver.runtime.host import python_objective, regain_lock, release_lock
from vsbbo.solver.runtime.state import Request
from vsbbo.solver.runtime.tape import Tape, next_value, play_points


def run_paper(search: Search) -> None:
    thread = release_lock(search.gate.in_python)
    minimize(search)
    regain_lock(thread)


def run_extended(search: ExtendedSearch) -> None:
    thread = release_lock(search.gate.in_python)
    if search.allowance.is_restarting:
        explore(search)
    else:
        minimize_extended(search)
    regain_lock(thread)


def close_run(search: ExtendedSearch, draws: int) -> None:
    thread = release_lock(search.gate.in_python)
    close_estimate(search, search.estimate, draws)
    regain_lock(thread)


def improve_reals(search: ExtendedSearch, method: int) -> float:
    """For the search with discrete variables, which holds those fixed by their bounds meanwhile."""
    if method == BY_DESCENT:
        descend_once(search)
    elif method == BY_AVERAGING:
        average_once(search, search.averaging)
    elif search.gate.batch == 1:
        hop_coordinates(search, search.restarts.hops)
    else:
        hop_in_rounds(search, search.restarts.hops)
    return search.point.f


def answer(request: Request) -> float:
    return evaluate_for_peer(request)


def run_survey(tape: Tape) -> None:
    thread = release_lock(tape.in_python)
    play_points(tape)
    regain_lock(thread)


def taped_objective(_x: int, _n: int, _changed: int, _count: int, tape: Tape) -> float:
    return next_value(tape)


def compile_entry_points() -> dict[str, Any]:
    return {
        "run_paper": export(types.void(StructPointer(Search)), run_paper),
        "run_extended": export(types.void(StructPointer(ExtendedSearch)), run_extended),
        "close_run": export(types.void(StructPointer(ExtendedSearch), types.int64), close_run),
        "improve_reals": export(types.float64(StructPointer(ExtendedSearch), types.int64), improve_reals),
        "answer": export(types.float64(StructPointer(Request)), answer),
        "run_survey": export(types.void(StructPointer(Tape)), run_survey),
        "taped_objective": export(types.float64(*[types.int64] * 4, StructPointer(Tape)), taped_objective),
        "python_objective": export(types.float64(*[types.int64] * 5), python_objective),
    }
