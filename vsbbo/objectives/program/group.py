"""Run a command as a process group, which a timeout, Ctrl-C or another thread can kill whole."""

import errno
import subprocess
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

from vsbbo.systems import kill_group


class Cancelled(BaseException):
    """The program was killed because its value is no longer wanted, so it has not failed."""


class Supervisor:
    """Can kill the programs of the threads that it watches, and those that they are about to start."""

    def __init__(self) -> None:
        self.kills: set[Callable[[], None]] = set()
        self.has_cancelled = False

    def watch_this_thread(self) -> None:
        _supervisor.set(self)

    def cancel(self) -> None:
        self.has_cancelled = True
        for kill in list(self.kills):
            kill()


_supervisor: ContextVar[Supervisor] = ContextVar("supervisor")


def run_group(words: list[str], timeout: float | None, **where: Any) -> int | None:
    """The exit status, or None after the timeout. Neither that nor Ctrl-C leaves a child running."""
    process = _started(words, where)
    expired = threading.Event()

    def kill() -> None:
        expired.set()
        kill_group(process.pid)

    # `wait(timeout)` polls, which would add up to 50 ms to each evaluation.
    timer = threading.Timer(timeout or 0.0, kill)
    supervisor = _supervisor.get(Supervisor())
    try:
        supervisor.kills.add(kill)
        if supervisor.has_cancelled:
            kill()
        if timeout is not None:
            timer.start()
        process.wait()
    except BaseException:
        kill()
        process.wait()
        raise
    finally:
        timer.cancel()
        supervisor.kills.discard(kill)
    if supervisor.has_cancelled and process.returncode < 0:
        raise Cancelled
    return None if expired.is_set() and process.returncode < 0 else process.returncode


def _started(words: list[str], where: dict[str, Any]) -> subprocess.Popen[Any]:
    """A new copy of a program is busy while another thread's child, forked as it was written, has it open."""
    start = partial(subprocess.Popen, words, stdin=subprocess.DEVNULL, start_new_session=True, **where)
    for pause in (0.001, 0.01, 0.1, 1):
        try:
            return start()
        except OSError as error:
            if error.errno != errno.ETXTBSY:
                raise
            time.sleep(pause)
    return start()
