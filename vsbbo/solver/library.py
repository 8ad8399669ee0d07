"""The compiled solver, from the cache."""

import ctypes
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.cache import cache_dir, digest


@dataclass(frozen=True)
class Library:
    run: Callable[[int], None]
    answer: Callable[[int], float]
    python_objective: int


@cache
def library() -> Library:
    """Compiles on the first use on a machine. Call it ahead of a run whose time counts."""
    from vsbbo.native.machine_code import load_functions

    package = Path(__file__).parent.parent
    sources = sorted([*package.glob("solver/**/*.py"), *package.glob("native/*.py")])
    addresses = load_functions(f"solver/{digest(*sources)}", _compile)
    # PYFUNCTYPE keeps the interpreter's lock and raises any exception that the call leaves set.
    return Library(
        run=ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(addresses["run"]),
        answer=ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(addresses["answer"]),
        python_objective=addresses["python_objective"],
    )


def _compile() -> dict[str, Any]:
    print(f"vsbbo: compiling the solver, once; it is kept in {cache_dir()}", file=sys.stderr, flush=True)
    from vsbbo.solver.kernels.entry import compile_entry_points

    return compile_entry_points()
