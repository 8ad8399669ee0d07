"""The compiled search with discrete variables, from the cache."""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.disk.cache import digest
from vsbbo.solver.library import kernel_sources, say_compiling


@cache
def mixed_library() -> Callable[[int], None]:
    from vsbbo.native.machine_code import load_functions

    sources = [*sorted(Path(__file__).parent.glob("*.py")), *kernel_sources()]
    addresses = load_functions(f"mixed/{digest(*sources)}", _compile)
    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(addresses["run_mixed"])


def _compile() -> dict[str, Any]:
    say_compiling("the search for discrete variables")
    from vsbbo.solver.mixed.entry import compile_entry_points

    return compile_entry_points()
