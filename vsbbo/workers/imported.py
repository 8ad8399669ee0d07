"""Workers that import the user's modules afresh miss later changes to them. That shows in their values."""

import math
from collections.abc import Callable

from vsbbo.errors import InputError
from vsbbo.solver.values import as_value

_ROUNDING = {"rel_tol": 1e-6, "abs_tol": 1e-12}  # A worker may have other threads, or another processor.
_REPEATS = 3


def check_imported(evaluate_here: Callable[[], object], theirs: float, hindrance: str) -> None:
    """Raises an InputError if this process keeps getting another value than a worker got at that point."""
    try:
        ours = as_value(evaluate_here())
        if not math.isfinite(ours) or math.isclose(ours, theirs, **_ROUNDING):
            return
        if any(as_value(evaluate_here()) != ours for _ in range(_REPEATS)):
            return
    except Exception:  # It may work on the workers' machines only.
        return
    raise missed_change(
        f"The objective gave {theirs!r} at the best point on a worker, but gives {ours!r} in this process.",
        hindrance,
    )


def missed_change(finding: str, hindrance: str) -> InputError:
    return InputError(
        f"{finding} Your modules cannot be copied to the workers: {hindrance} So the workers import them "
        "afresh, without what you have changed in them since. Pass such values in args, and start anew."
    )
