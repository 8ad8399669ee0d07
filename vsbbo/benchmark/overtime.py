"""Interrupt Python code that does not come back to the gate by the time limit.

Unlike killing the process, this keeps what the run has found. It cannot stop native code.
"""

import signal
import threading
import time
import traceback
from collections.abc import Callable
from types import FrameType

OVERTIME_SECONDS = 1.0
# A run that waits for ever uses no CPU, so a limit in CPU time needs one in wall-clock time behind it.
WALL_SECONDS_PER_CPU_SECOND = 30
_CHECK_SECONDS = 0.25
_LONGEST_TIMER = 1e8


class Overtime(BaseException):
    """It is no Exception, so that a solver's own handlers let it pass."""


def longest_wall_time(max_time: float, cpu_time: bool) -> float:
    """The wall-clock seconds after which a run is interrupted, whichever clock times it."""
    return (max_time + OVERTIME_SECONDS) * (WALL_SECONDS_PER_CPU_SECOND if cpu_time else 1)


def call_within(work: Callable[[], object], max_time: float, cpu_time: bool) -> None:
    """Call `work`, and raise Overtime inside it if it is late."""
    allowed, clock = max_time + OVERTIME_SECONDS, time.thread_time if cpu_time else time.monotonic
    due, given_up = clock() + allowed, time.monotonic() + longest_wall_time(max_time, cpu_time)

    def check() -> None:
        if clock() >= due:
            raise Overtime("Interrupted: it did not come back by the time limit.")
        if time.monotonic() >= given_up:
            raise Overtime("Interrupted: it used next to no CPU, and so would not reach the time limit.")

    call_watched(work, check, allowed, _CHECK_SECONDS)


def call_watched(
    work: Callable[[], object], check: Callable[[], None], first: float, interval: float
) -> None:
    """Call `check` inside `work`, from `first` seconds on. It needs the main thread and its timer."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if first > _LONGEST_TIMER or not in_main_thread or signal.getitimer(signal.ITIMER_REAL)[0]:
        work()
        return

    def on_alarm(_: int, frame: FrameType | None) -> None:
        if any(caller.f_code is _interruptible.__code__ for caller, _ in traceback.walk_stack(frame)):
            check()

    previous = signal.signal(signal.SIGALRM, on_alarm)
    signal.setitimer(signal.ITIMER_REAL, first, interval)
    try:
        _interruptible(work)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _interruptible(work: Callable[[], object]) -> None:
    """Marks the stack, so that an alarm never interrupts its own clean-up."""
    work()
