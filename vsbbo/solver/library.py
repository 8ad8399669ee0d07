"""The compiled solver, from the cache."""

import ctypes
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.disk.cache import cache_dir, digest

_COMPILED_APART = ("mixed", "fitting")


@dataclass(frozen=True)
class Library:
    run_paper: Callable[[int], None]
    run_extended: Callable[[int], None]
    close_run: Callable[[int, int], None]
    answer: Callable[[int], float]
    run_survey: Callable[[int], None]
    improve_reals: int
    taped_objective: int
    python_objective: int


def kernel_sources() -> list[Path]:
    """Every file whose code or constants may end up in the solver's machine code."""
    package = Path(__file__).parent.parent
    patterns = ("solver/**/*.py", "native/*.py", "runs/checks.py", "runs/failures.py")
    paths = (path for pattern in patterns for path in package.glob(pattern))
    return sorted(path for path in paths if path.parent.name not in _COMPILED_APART)


@cache
def library() -> Library:
    """Compiles on the first use on a machine. Call it ahead of a run whose time counts."""
    from vsbbo.native.machine_code import load_functions

    addresses = load_functions(f"solver/{digest(*kernel_sources())}", _compile)
    # PYFUNCTYPE keeps the interpreter's lock and raises any exception that the call leaves set.
    return Library(
        run_paper=ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(addresses["run_paper"]),
        run_extended=ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(addresses["run_extended"]),
        close_run=ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(addresses["close_run"]),
        answer=ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(addresses["answer"]),
        run_survey=ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(addresses["run_survey"]),
        improve_reals=addresses["improve_reals"],
        taped_objective=addresses["taped_objective"],
        python_objective=addresses["python_objective"],
    )


def say_compiling(what: str) -> None:
    print(f"vsbbo: compiling {what}, once; it is kept in {cache_dir()}", file=sys.stderr, flush=True)


def _compile() -> dict[str, Any]:
    say_compiling("the solver")
    from vsbbo.solver.entry import compile_entry_points

    return compile_entry_points()
