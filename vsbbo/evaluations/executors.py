"""Who evaluates points: a function in turn, or something that takes several at once."""

import math
from collections.abc import Callable

from vsbbo.evaluations.record import Evaluation, Stopwatch
from vsbbo.native.struct import Matrix, Vector
from vsbbo.solver.values import as_value

Keep = Callable[[int, Evaluation], None]
# Gets points as rows, and passes each row's number and evaluation to `Keep`, in any order.
Executor = Callable[[Matrix, Keep], None]


def in_turn(
    function: Callable[[Vector], object], last_failure: Callable[[], dict[str, str] | None]
) -> Executor:
    def execute(points: Matrix, keep: Keep) -> None:
        for row in range(len(points)):
            x, watch = points[row], Stopwatch()
            returned = function(x.copy())
            times = watch.read()
            value = float(returned) if isinstance(returned, float) else as_value(returned)
            keep(row, Evaluation(x, value, None if math.isfinite(value) else last_failure(), *times))

    return execute


def in_order_of_rows(execute: Executor) -> Executor:
    """Passes a round on once it has ended, so that the order does not depend on the workers."""

    def ordered(points: Matrix, keep: Keep) -> None:
        arrived: dict[int, Evaluation] = {}
        try:
            execute(points, arrived.__setitem__)
        finally:
            for row in sorted(arrived):
                keep(row, arrived[row])

    return ordered
