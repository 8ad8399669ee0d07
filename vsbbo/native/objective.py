"""How the gate calls an objective."""

import ctypes
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

OBJECTIVE_PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
)


@dataclass(frozen=True)
class NativeObjective:
    """The C function `double f(const double *x, int64 n, const int64 *changed, int64 count, void *context)`.

    With `count >= 0`, x differs from the x of the previous call at most at the indices `changed[:count]`.
    With `count < 0`, as on a run's first call, anything may have changed. `owner` keeps the code and the
    context alive.
    """

    address: int
    context: int = 0
    owner: object = None

    def native_objective(self) -> "NativeObjective":
        return self


@runtime_checkable
class Compiled(Protocol):
    """An objective that can be evaluated without entering Python."""

    def native_objective(self) -> NativeObjective:
        """The function, with a workspace that no other run shares."""
        ...
