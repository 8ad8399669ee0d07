"""Who evaluates a run's points: a function in turn, or something that takes several at once."""

from collections.abc import Callable

from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import places_by
from vsbbo.solver.values import as_value
from vsbbo.workers.team import Keep

# Gets points as rows, and passes each row's number and value to `Keep`, in any order.
Evaluate = Callable[[Matrix, Keep], None]


def in_turn(function: Callable[[Vector], object]) -> Evaluate:
    def evaluate(points: Matrix, keep: Keep) -> None:
        for row, x in enumerate(points):
            keep(row, as_value(function(x.copy())))

    return evaluate


def in_order_of_rows(evaluate: Evaluate) -> Evaluate:
    """Passes the values on once the round has ended, so that their order does not depend on the workers."""

    def ordered(points: Matrix, keep: Keep) -> None:
        values: dict[int, float] = {}
        try:
            evaluate(points, values.__setitem__)
        finally:
            for row in sorted(values):
                keep(row, values[row])

    return ordered


def value_at(evaluate: Evaluate, x: Vector) -> float:
    values: list[float] = []
    evaluate(x[None].copy(), lambda _, value: values.append(value))
    return values[0]


def in_order_of_arrival(points: Matrix, keep: Keep) -> Keep:
    """Where a round repeats a point, the first value goes to its first row, as it will in a replay."""
    rows = places_by(lambda x: x.tobytes(), points)
    return lambda row, value: keep(rows[points[row].tobytes()].pop(), value)
