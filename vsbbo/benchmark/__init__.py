"""Protocol, peers, scores, stored results and reports."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vsbbo.benchmark.problems.problem import Problem

__all__ = ["Problem"]


def __getattr__(name: str) -> Any:
    # `vsbbo --help` imports this package, and should not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from vsbbo.benchmark.problems.problem import Problem

    return Problem
