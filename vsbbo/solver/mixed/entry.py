"""The C entry point."""

from typing import Any

from numba import types

from vsbbo.native.kernel import StructPointer, export
from vsbbo.solver.mixed.search import minimize_mixed
from vsbbo.solver.mixed.state import Mixed
from vsbbo.solver.runtime.host import regain_lock, release_lock


def run_mixed(mixed: Mixed) -> None:
    thread = release_lock(mixed.search.gate.in_python)
    minimize_mixed(mixed)
    regain_lock(thread)


def compile_entry_points() -> dict[str, Any]:
    return {"run_mixed": export(types.void(StructPointer(Mixed)), run_mixed)}
