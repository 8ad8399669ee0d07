"""How the gate calls an objective."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol, runtime_checkable

from vsbbo.errors import WorkError

OBJECTIVE_PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
)

# The bits of the NaN by which an objective says that it raised. Arithmetic never produces this payload.
RAISED_BITS = 0x7FF8_5653_4242_4F21


@dataclass(frozen=True)
class NativeObjective:
    """The C function `double f(const double *x, int64 n, const int64 *changed, int64 count, void *context)`.

    With `count >= 0`, x differs from the x of the previous call at most at the indices `changed[:count]`.
    With `count < 0`, as on a run's first call, anything may have changed. `owner` keeps the code and the
    context alive. If the function returns `RAISED_BITS`, `reraise(x)` raises its exception.
    """

    address: int
    context: int = 0
    owner: object = None
    reraise: Callable[[Any], object] | None = None

    def native_objective(self) -> "NativeObjective":
        return self


def reraise(objective: NativeObjective, x: Any) -> NoReturn:
    """The exception for which it has returned `RAISED_BITS` at x."""
    if objective.reraise is not None:
        objective.reraise(x.copy())
    raise WorkError("The compiled objective raised an exception, but not when it was called again.")


@runtime_checkable
class Compiled(Protocol):
    """An objective that can be evaluated without entering Python."""

    def native_objective(self) -> NativeObjective:
        """The function, with a workspace that no other run shares."""
        ...
