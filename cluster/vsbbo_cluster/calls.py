"""What goes into a pool and what comes out of it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


@dataclass(frozen=True, slots=True)
class Call:
    """One call of a stream's function. `deadline` is in seconds from the moment the call starts."""

    argument: Any
    deadline: float | None = None
    tag: Any = None  # It stays in the driver, and comes back with the result.


class Cause(StrEnum):
    RAISED = "raised"
    CRASHED = "crashed"
    TIMED_OUT = "timed out"


@dataclass(frozen=True, slots=True)
class CallFailure:
    """Why a call has no value. `error` is what it raised, with the worker's traceback as a note."""

    cause: Cause
    message: str
    error: BaseException | None = None


@dataclass(frozen=True, slots=True)
class Result:
    """The value of a call, or its failure."""

    argument: Any
    value: Any = None
    failure: CallFailure | None = None
    tag: Any = None
