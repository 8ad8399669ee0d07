"""Protocol, peers, scores, stored results and reports."""

from typing import TYPE_CHECKING

from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo.benchmark.problems.problem import Problem

__all__ = ["Problem"]


__getattr__, __dir__ = lazy_names(__name__, Problem="problems.problem")
