"""VSBBO, a derivative-free optimiser."""

from typing import TYPE_CHECKING

from vsbbo.errors import InputError, WorkError
from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo.minimiser.function import minimize
    from vsbbo.minimiser.optimizer import Optimizer
    from vsbbo.minimiser.scipy_fit import least_squares
    from vsbbo.minimiser.scipy_protocol import scipy_method
    from vsbbo.program import Program
    from vsbbo.solver import Ending

__all__ = [
    "Ending",
    "InputError",
    "Optimizer",
    "Program",
    "WorkError",
    "least_squares",
    "minimize",
    "scipy_method",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    Ending="solver",
    Optimizer="minimiser.optimizer",
    Program="program",
    least_squares="minimiser.scipy_fit",
    minimize="minimiser.function",
    scipy_method="minimiser.scipy_protocol",
    __version__="version",
)
