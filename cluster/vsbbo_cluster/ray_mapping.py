"""`ray_map`."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from itertools import count
from typing import Any

from vsbbo.errors import InputError, WorkError
from vsbbo.evaluations.executors import Arrival, Executor, Request
from vsbbo.resources import Resources
from vsbbo.workers.generators import CopiedGenerators
from vsbbo.workers.task import arrival, crashed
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

    def __call__(self, function: Function, arguments: Iterable[Any]) -> list[Any]:
        requests, values = list(enumerate(arguments)), dict[int, Any]()
        with closing(self.executor_for(function)) as executor:
            executor.submit(requests)
            while len(values) < len(requests):
                for (index, _), result in executor.collect():
                    if failure := result.failure:
                        crash = WorkError(f"The call with argument number {index} {failure.message}.")
                        raise failure.error or crash
                    values[index] = result.value[0]
        return [values[index] for index, _ in requests]

    def executor_for(self, function: Function) -> "_OnRay":
        if self._pool is None:  # Ray would start anew by itself, and not on loopback alone
            raise InputError("This ray_map has ended. Use it inside its `with` block.")
        return _OnRay(self._pool, function)

    def close(self) -> None:
        self._pool = None


class _OnRay(Executor):
    """The function is sent once, with the first request."""

    def __init__(self, pool: Pool, function: Function) -> None:
        self._pool, self._function = pool, function
        self._stream: Stream | None = None
        self._open: dict[int, Request] = {}
        self._numbers = count()
        self._seconds = pool.chunk_seconds  # of the latest call

    def submit(self, requests: Iterable[Request]) -> None:
        pool, new = self._pool, {next(self._numbers): request for request in requests}
        self._stream = self._stream or pool.stream(partial(_timed, self._function, CopiedGenerators()))
        self._open |= new
        queue = ((Call((number, argument)), self._seconds) for number, (_, argument) in new.items())
        while chunk := next_chunk(queue, pool.chunk_seconds, fair_count=len(new) / pool.workers):
            self._stream.submit(chunk)

    def collect(self) -> list[tuple[Request, Result]]:
        results = self._stream.collect() if self._stream else []
        self._seconds = next((each.value[1] for each in results if not each.failure), self._seconds)
        return [(self._open.pop(each.argument[0]), each) for each in results]

    def wait_for_any(self) -> list[Arrival]:
        return [_arrival(*each) for each in self.collect()]

    def cancel(self) -> list[Arrival]:
        if self._stream:
            self._stream.cancel()
        self._open.clear()
        return []


def _arrival(request: Request, result: Result) -> Arrival:
    if (failure := result.failure) is None:
        return arrival(request, result.value[0])
    return (request[0], failure.error) if failure.error else crashed(request, failure.message)


def _timed(function: Function, generators: CopiedGenerators, numbered: tuple[int, Any]) -> tuple[Any, float]:
    began = time.monotonic()
    return generators.call(function, numbered[1]), time.monotonic() - began
