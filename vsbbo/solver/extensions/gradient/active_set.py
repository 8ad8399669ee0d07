"""Spare the evaluations of variables that the slope holds firmly against a bound."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.context import Context
from vsbbo.solver.extensions.gradient.state import ActiveSet
from vsbbo.solver.runtime.vectors import fill

GRADIENTS_HELD = 5  # before its derivative is measured again; fitted


@kernel
def is_blocked(search: Context, i: int, move: float) -> bool:
    x = search.point.x[i]
    return (move < 0.0 and x <= search.gate.lower[i]) or (move > 0.0 and x >= search.gate.upper[i])


@kernel
def is_held(search: Context, active: ActiveSet, i: int) -> bool:
    return len(active.holds) > 0 and active.holds[i] > 0 and is_blocked(search, i, -active.slopes[i])


@kernel
def note_slope(search: Context, active: ActiveSet, i: int, slope: float) -> None:
    """Hold the variable if this derivative and the last both press it against its bound."""
    if len(active.holds) > 0:
        is_firm = is_blocked(search, i, -slope) and is_blocked(search, i, -active.slopes[i])
        active.holds[i], active.slopes[i] = GRADIENTS_HELD if is_firm else 0, slope


@kernel
def release_all(active: ActiveSet) -> None:
    """No bound blocks a slope of 0, so none is held until it has been pressed twice more."""
    fill(active.slopes, 0.0)
