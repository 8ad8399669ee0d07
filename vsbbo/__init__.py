"""VSBBO, a derivative-free optimiser."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsbbo.errors import InputError, WorkError

if TYPE_CHECKING:
    from vsbbo.minimiser.function import minimize
    from vsbbo.minimiser.optimizer import Optimizer
    from vsbbo.minimiser.scipy_protocol import scipy_method
    from vsbbo.objectives.program import Program
    from vsbbo.solver import Ending

__all__ = ["Ending", "InputError", "Optimizer", "Program", "WorkError", "minimize", "scipy_method"]

# Names are imported on first use, so that `vsbbo --help` waits for neither NumPy nor SciPy.
_HOMES = {
    "Ending": "vsbbo.solver",
    "Optimizer": "vsbbo.minimiser.optimizer",
    "Program": "vsbbo.objectives.program",
    "minimize": "vsbbo.minimiser.function",
    "scipy_method": "vsbbo.minimiser.scipy_protocol",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("vsbbo")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
