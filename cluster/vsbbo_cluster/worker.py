"""The side of a pool that runs in Ray's worker processes."""

import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import ray
from ray import cloudpickle

from vsbbo.errors import WorkError
from vsbbo_cluster.calls import Cause, Failure

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)

# A message costs about a millisecond, so the results of short calls wait this long for company.
REPORT_SECONDS = 0.5


@dataclass(frozen=True)
class Assignment:
    """A pickled function, and the surroundings in which its caller would have run it."""

    function: bytes
    folder: str
    import_path: list[str]
    environment: dict[str, str] | None


def run_batch(assignment: list[ray.ObjectRef], arguments: bytes) -> Iterator[list[bytes]]:
    """Yield an empty list on starting, then the calls' pickled (value, failure) pairs, in order.

    The reference comes in a list so that Ray does not fetch it again for every batch.
    """
    # Ray turns SIGTERM into SystemExit, which would pass for a failure of the call under way.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    function = _take_up(assignment[0])
    batch = pickle.loads(arguments)
    yield []
    finished, reported = [], time.monotonic()
    for argument in batch:
        finished.append(_call(function, argument))
        if time.monotonic() - reported > REPORT_SECONDS:
            yield finished
            finished, reported = [], time.monotonic()
    if finished:
        yield finished


@lru_cache(maxsize=1)
def _take_up(reference: ray.ObjectRef) -> Callable[[Any], Any]:
    assignment: Assignment = ray.get(reference)
    with suppress(OSError):  # Another node need not have the folder.
        os.chdir(assignment.folder)
    sys.path.extend([entry for entry in assignment.import_path if entry not in sys.path])
    if assignment.environment is not None:
        own = {name: value for name, value in os.environ.items() if name.startswith("RAY_")}
        os.environ.clear()
        os.environ.update(assignment.environment | own | ONE_THREAD)
    return pickle.loads(assignment.function)


def _call(function: Callable[[Any], Any], argument: Any) -> bytes:
    try:
        return cloudpickle.dumps((function(argument), None))
    except BaseException as error:
        return cloudpickle.dumps((None, failure_from(error)))


def failure_from(error: BaseException) -> Failure:
    """Describe an exception in a form that survives the way to the driver."""
    message = f"{type(error).__name__}: {error}"
    trace = "".join(traceback.format_exception(error)).rstrip()
    portable = _portable_copy(error) or WorkError(message)
    portable.add_note(f"Raised in a worker:\n{trace}")
    return Failure(Cause.RAISED, message, portable)


def _portable_copy(error: BaseException) -> BaseException | None:
    with suppress(Exception):
        return pickle.loads(cloudpickle.dumps(error))
    return None
