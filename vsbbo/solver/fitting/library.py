"""The compiled method for fits, from the cache."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.disk.cache import digest
from vsbbo.solver.library import kernel_sources, say_compiling


@cache
def fitting_library() -> Mapping[str, int]:
    from vsbbo.native.machine_code import load_functions

    sources = [*sorted(Path(__file__).parent.glob("*.py")), *kernel_sources()]
    return load_functions(f"fitting/{digest(*sources)}", _compile)


def _compile() -> dict[str, Any]:
    say_compiling("the method for fits")
    from vsbbo.solver.fitting.entry import compile_entry_points

    return compile_entry_points()
