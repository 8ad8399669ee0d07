"""On a worker, between a run and the objective: it notes the points, and answers known ones itself."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vsbbo.native.struct import Vector
from vsbbo.objectives.function import as_function
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Segment, SegmentRunner


def needs_logbook(runner: SegmentRunner, segment: Segment) -> bool:
    """A step through Python would cost a compiled objective its speed, so that must be asked for."""
    return segment.recalls or (segment.room > 0 and (runner.settings.keep or not runner.is_native))


def run_with_logbook(runner: SegmentRunner, segment: Segment, advance: Advance) -> None:
    function, settings = as_function(runner.objective), runner.settings
    points: list[bytes] = []
    recalled: list[int] = []  # their places among the new values
    asked = 0

    def noting(x: Vector) -> Any:
        if len(points) < segment.room:
            points.append(x.tobytes())
        return function(x)

    def recalling(x: Vector) -> Any:
        nonlocal asked
        asked += 1
        if (value := settings.known_values.get(x)) is None:
            return noting(x)
        recalled.append(asked - 1)
        return value

    objective: Callable[[Vector], Any] = recalling if segment.recalls else noting
    try:
        replace(runner, prepare=lambda: objective).run(segment, advance)
    finally:
        advance.recalled = len(recalled)
        values = np.delete(advance.values, recalled)[: len(points)]
        if len(values):  # A point that raised has none.
            rows = np.frombuffer(b"".join(points)).reshape(len(points), -1)
            advance.paid = np.column_stack([rows[: len(values)], values])
