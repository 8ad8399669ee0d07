"""Make calls in a child of the worker, which then sees which call crashed or hung, and how.

From the driver, a call that crashes looks just like a worker that was killed, and one that hangs like a
node that is gone. The child is a new interpreter, as a fork would break CUDA and OpenMP.
"""

import ctypes
import math
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

import psutil

from vsbbo.errors import WorkError
from vsbbo_cluster.assignment import Assignment, failure_from, outcome_of
from vsbbo_cluster.calls import Cause, Failure

# One death proves nothing against a call: the child may have been killed from outside.
_TRIES = 2
_POLL_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1


class Guard:
    """The child starts at the first call, and again after each fault. It ends with this object."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._child: _Child | None = None

    def outcomes(self, arguments: bytes, deadlines: Sequence[float | None]) -> Iterator[bytes]:
        """Like `outcome_of`, for each of the pickled arguments."""
        done = deaths = 0
        while done < len(deadlines):
            child = self._child = self._child or _Child()
            try:
                child.begin(self._assignment, arguments, done)
                for deadline in deadlines[done:]:
                    yield child.receive(deadline)
                    done, deaths = done + 1, 0
                return
            except TimeoutError:
                failure = Failure(Cause.TIMED_OUT, f"did not return within {deadlines[done]:g} s")
            except (EOFError, ConnectionError):
                failure = Failure(Cause.CRASHED, _cause_of_death(child.exit_status()))
                deaths += 1
            child.kill()
            self._child = None
            if failure.cause is Cause.TIMED_OUT or deaths == _TRIES:
                yield pickle.dumps((None, failure))
                done, deaths = done + 1, 0


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"crashed its process, which exited with status {status}"
    name = {member.value: member.name for member in signal.Signals}.get(-status, f"signal {-status}")
    meaning = "killed, perhaps for want of memory" if name == "SIGKILL" else signal.strsignal(-status)
    return f"crashed its process with {name} ({str(meaning).lower()})"


class _Child:
    def __init__(self) -> None:
        self._pipe, far_end = Pipe()
        self._is_new = True
        with far_end:
            command = [sys.executable, "-P", "-u", "-m", __name__, str(far_end.fileno())]
            self._process = subprocess.Popen(command, pass_fds=[far_end.fileno()], stdin=subprocess.DEVNULL)

    def begin(self, assignment: Assignment, arguments: bytes, first: int) -> None:
        """Returns as the first call starts, so that imports do not count towards its deadline."""
        self._pipe.send((assignment if self._is_new else None, arguments, first))
        self._is_new = False
        if failure := pickle.loads(self.receive(None)):
            raise WorkError(failure)

    def receive(self, deadline: float | None) -> bytes:
        end = math.inf if deadline is None else time.monotonic() + deadline
        while not self._pipe.poll(max(0, min(_POLL_SECONDS, end - time.monotonic()))):
            # A process that the call forked would keep the pipe open.
            if self._process.poll() is not None and not self._pipe.poll():
                raise EOFError
            if time.monotonic() >= end:
                raise TimeoutError
        return self._pipe.recv_bytes()

    def exit_status(self) -> int:
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(timeout=10)
        return -signal.SIGKILL

    def kill(self) -> None:
        """With the programs that its call started."""
        programs = []
        if self._process.poll() is None:
            with suppress(psutil.Error):
                programs = psutil.Process(self._process.pid).children(recursive=True)
        self._process.kill()
        for program in programs:
            with suppress(psutil.Error):
                program.kill()
        self._process.wait()
        self._pipe.close()


def _serve(pipe: Connection) -> None:
    os.set_inheritable(pipe.fileno(), False)
    if sys.platform == "linux":  # A hung call must not outlive its worker.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    while True:
        try:
            assignment, arguments, first = pipe.recv()
        except EOFError:
            return
        try:
            if assignment is not None:
                function = assignment.take_up()
            batch = pickle.loads(arguments)[first:]
        except Exception as error:
            pipe.send(failure_from(error).message)
            return
        pipe.send(None)
        for argument in batch:
            pipe.send_bytes(outcome_of(function, argument))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
