"""Run a command so that it ends, with its children, at a timeout, at Ctrl-C, or when this process dies."""

import errno
import math
import os
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from vsbbo.program.watchdog import Watchdog, kill_family
from vsbbo.systems import kill_group

_POLL_SECONDS, _TICK_SECONDS = 0.2, 0.01


class Exit(NamedTuple):
    status: int | None  # None if it was killed for its time
    cpu_seconds: float  # with those of the children that it has waited for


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


def run_command(
    words: list[str],
    cwd: Path,
    streams: Mapping[str, IO[bytes]],
    watchdog: Watchdog,
    timeout: float | None,
    driver: int | None,
    most_cpu: float = math.inf,
) -> Exit:
    """`driver` is another process that wants the value."""
    supervisor = _supervisor.get(Supervisor())
    ended, expired, used = threading.Event(), threading.Event(), 0.0
    process = _started(words, cwd=cwd, env=os.environ | {"PWD": str(cwd), watchdog.mark: "1"}, **streams)
    kill = partial(kill_family, watchdog.mark, process.pid)

    def watch(deadline: float) -> None:
        """In a thread, since `wait(timeout)` polls, which would add up to 50 ms to each evaluation."""
        nonlocal used
        while not (driver and _is_dead(driver)):
            if ended.wait(min(_POLL_SECONDS, deadline - time.monotonic(), most_cpu - used + _TICK_SECONDS)):
                return
            used = _cpu_seconds(process.pid) if most_cpu < math.inf else 0.0
            if time.monotonic() >= deadline or used >= most_cpu:
                expired.set()
                kill()
                return
        supervisor.cancel()

    try:
        watchdog.watch(process.pid)
        supervisor.kills.add(kill)
        if supervisor.has_cancelled:
            kill()
        if timeout or driver or most_cpu < math.inf:
            threading.Thread(target=watch, args=[time.monotonic() + (timeout or math.inf)]).start()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    except BaseException:
        kill()
        raise
    finally:
        ended.set()
        supervisor.kills.discard(kill)
        kill_group(process.pid)  # what it has left in the background
        process.wait()
    if supervisor.has_cancelled and process.returncode < 0:
        raise Cancelled
    was_killed = expired.is_set() and process.returncode < 0
    return Exit(None if was_killed else process.returncode, max(usage.ru_utime + usage.ru_stime, used))


def _cpu_seconds(pid: int) -> float:
    import psutil

    seconds = 0.0
    with suppress(psutil.Error):
        for process in [leader := psutil.Process(pid), *leader.children(recursive=True)]:
            seconds += sum(process.cpu_times()[:4])
    return seconds


def _is_dead(pid: int) -> bool:
    import psutil

    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def _started(words: list[str], **where: Any) -> subprocess.Popen[Any]:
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
