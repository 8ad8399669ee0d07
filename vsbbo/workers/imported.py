"""Workers that import the user's modules afresh miss later changes to them. That shows in their values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vsbbo.errors import InputError

_ROUNDING, _LEAST_ROUNDING = 1e-6, 1e-12  # A worker may have other threads, or another processor.
_REPEATS = 7
# Under noise, the workers' value must lie outside ours by so many standard deviations if it is a mean, and
# by so many times the range of ours if it may be a single draw.
_DEVIATIONS, _RANGES = 2.0, 30.0


def check_imported(
    evaluate_here: Callable[[], Any], theirs: Any, hindrance: str, where: str, noise: float = 0.0
) -> None:
    """Raises an InputError if this process keeps getting other numbers than the workers got there."""
    ours: list[np.ndarray] = []
    for _ in range(1 + _REPEATS):
        try:
            ours.append(np.asarray(value := evaluate_here(), dtype=float).ravel())
            low, high, other = np.min(ours, axis=0), np.max(ours, axis=0), np.ravel(theirs)
        except Exception:  # It may work on the workers' machines only.
            return
        with np.errstate(invalid="ignore"):
            spread = np.maximum(_DEVIATIONS * noise, high - low) if noise else _RANGES * (high - low)
            slack = spread + _ROUNDING * abs(high) + _LEAST_ROUNDING
            if len(other) == len(low) and not np.any(np.maximum(other - high, low - other) > slack):
                return
    raise missed_change(f"{where}, the workers got {theirs}, but this process gets {value}.", hindrance)


def check_answer(evaluate_here: Callable[[], Any], result: Any, hindrance: str) -> None:
    """For the result of a run or a multistart."""
    check_imported(evaluate_here, result.fun, hindrance, "At the best point", result.noise or 0.0)


def missed_change(finding: str, hindrance: str) -> InputError:
    return InputError(
        f"{finding} Your modules cannot be copied to the workers: {hindrance} So the workers import them "
        "afresh, without what you have changed in them since. Pass such values as arguments, and start anew."
    )
