"""CUTEst's unconstrained problems in native code, translated from Gratton and Toint's S2MPJ."""

from typing import TYPE_CHECKING

from vsbbo.cutest.catalogue import Instance, LeftOut, find, instances, left_out, matching
from vsbbo.cutest.families import split_families

if TYPE_CHECKING:
    from vsbbo.cutest.problem import Problem

__all__ = ["Instance", "LeftOut", "find", "instances", "left_out", "load", "matching", "split_families"]


def load(name: str, n: int | None = None, shift: bool = True) -> "Problem":
    """The compiled problem `p`, with `p(x)`, `p.n`, `p.x0`, `p.f0` and `p.fbest`.

    Without n it has S2MPJ's default size. With `shift`, its argument is moved as in the paper's §5.1.
    """
    from vsbbo.cutest.problem import Problem  # the catalogue alone needs neither NumPy nor LLVM

    return Problem(find(name, n), shift)
