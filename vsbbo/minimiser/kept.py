"""A record that has its points too."""

from array import array
from typing import Any

from vsbbo.evaluations.table import Evaluations, decoded, table_of
from vsbbo.minimiser.result import MinimizeResult
from vsbbo.minimiser.settings import Settings
from vsbbo.native.struct import Vector
from vsbbo.runs.replay import Record


class KeptRecord(Record):
    def __init__(self, settings: Settings, kept: Any = ((), ()), **fields: Any) -> None:
        """`kept` and the fields of a `Record` restore an earlier one."""
        super().__init__(**fields)
        self.settings = settings
        self._points, self._returned = array("d", kept[0]), array("d", kept[1])

    @property
    def kept(self) -> list[list[float]]:
        return [self._points.tolist(), self._returned.tolist()]

    def add(self, x: Vector, value: float) -> None:
        super().add(x, value)
        self._points.frombytes(x.tobytes())
        self._returned.append(value)

    def forget_failures(self, count: int) -> None:
        super().forget_failures(count)
        del self._points[len(self.values) * len(self.settings.x0) :], self._returned[len(self.values) :]

    def table(self, count: int) -> Evaluations:
        """Of the first evaluations."""
        codec, n = self.settings.codec, len(self.settings.x0)
        return table_of(codec, decoded(codec, self._points[: count * n], n), self._returned[:count])


def with_table(result: MinimizeResult, record: Record | None) -> MinimizeResult:
    if isinstance(record, KeptRecord):
        result.evaluations = record.table(result.nfev)
    return result
