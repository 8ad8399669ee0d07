"""`ray_map`."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from vsbbo.errors import InputError, WorkError
from vsbbo.resources import Resources
from vsbbo.workers.generators import CopiedGenerators
from vsbbo.workers.task import Crashed, Raised
from vsbbo_cluster.calls import Call, Result
from vsbbo_cluster.chunks import next_chunk
from vsbbo_cluster.connection import connect
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import Stream

Function = Callable[[Any], Any]


@contextmanager
def ray_map(
    address: str | None = None,
    resources: Resources | Mapping[str, Any] | None = None,
    workers: int | None = None,
) -> Iterator["RayMap"]:
    """A function like `map` that runs on Ray, for the `workers` of `vsbbo.minimize`. Use it in a `with`.

    Args:
        address: a cluster's "HOST:PORT", or "auto". By default $RAY_ADDRESS, or else a private Ray.
        resources: what one evaluation needs, such as {"cpus": 4, "gpus": 1}. See `connect`.
        workers: the most processes to use. By default one for each available CPU.

    Yields:
        The function. It takes a function and its arguments, and returns the list of values.

    Raises:
        InputError: for a bad argument, or resources that this machine lacks.
        WorkError: if no cluster answers at the address.
    """
    with connect(workers, address, resources) as pool, closing(RayMap(pool)) as on_ray:
        yield on_ray


class RayMap:
    def __init__(self, pool: Pool) -> None:
        self._pool: Pool | None = pool
        self._latest: tuple[Function, Stream] | None = None
        self._seconds: float | None = None  # of its latest call

    def __call__(self, function: Function, arguments: Iterable[Any]) -> list[Any]:
        self._latest = None  # what it refers to may have changed since
        values = dict(self.as_completed(function, arguments))
        for index, value in values.items():
            if isinstance(value, Crashed):
                raise WorkError(f"The call with argument number {index} {value.reason}.")
        return [values[index] for index in range(len(values))]

    def as_completed(self, function: Function, arguments: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each index with its value, as they arrive. While the function stays the same, it is sent once."""
        pool, latest = self._pool, self._latest
        if pool is None:  # Ray would start anew by itself, and not on loopback alone
            raise InputError("This ray_map has ended. Use it inside its `with` block.")
        if latest is None or latest[0] is not function:
            self._latest = latest = function, pool.stream(partial(_timed, function, CopiedGenerators()))
            self._seconds = None
        calls = [Call(pair) for pair in enumerate(arguments)]
        queue = ((call, self._seconds or pool.chunk_seconds) for call in calls)
        with latest[1] as stream:
            while batch := next_chunk(queue, pool.chunk_seconds, fair_count=len(calls) / pool.workers):
                stream.submit(batch)
            while stream.pending:
                # An exception must not lose the values that arrive beside it.
                for result in sorted(stream.collect(), key=_goes_wrong):
                    yield result.argument[0], self._value_in(result)

    def close(self) -> None:
        self._pool = self._latest = None

    def _value_in(self, result: Result) -> Any:
        if result.failure is None:
            value, self._seconds = result.value
            return value
        if result.failure.error:
            raise result.failure.error
        return Crashed(result.failure.message)


def _goes_wrong(result: Result) -> bool:
    return result.failure is not None or isinstance(result.value[0], Raised)


def _timed(function: Function, generators: CopiedGenerators, numbered: tuple[int, Any]) -> tuple[Any, float]:
    began = time.monotonic()
    return generators.call(function, numbered[1]), time.monotonic() - began
