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
from vsbbo_cluster.assignment import Assignment, failure_from
from vsbbo_cluster.calls import CallFailure, Cause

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
        """The outcome for each of the pickled arguments. A call is made only when it is asked for."""
        for place, deadline in enumerate(deadlines):
            yield self._outcome(arguments, place, deadline)

    def _outcome(self, arguments: bytes, place: int, deadline: float | None) -> bytes:
        for _ in range(_TRIES):
            child = self._child = self._child or _Child(self._assignment)
            try:
                child.load(arguments)
                return child.call(place, deadline)
            except TimeoutError:
                failure = CallFailure(Cause.TIMED_OUT, f"did not return within {deadline:g} s")
            except (EOFError, ConnectionError):
                failure = CallFailure(Cause.CRASHED, _cause_of_death(child.exit_status()))
            child.kill()
            self._child = None
            if failure.cause is Cause.TIMED_OUT:
                break
        return pickle.dumps((None, failure))


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"crashed its process, which exited with status {status}"
    name = {member.value: member.name for member in signal.Signals}.get(-status, f"signal {-status}")
    meaning = "killed, perhaps for want of memory" if name == "SIGKILL" else signal.strsignal(-status)
    return f"crashed its process with {name} ({str(meaning).lower()})"


class _Child:
    def __init__(self, assignment: Assignment) -> None:
        self._pipe, far_end = Pipe()
        self._unsent: Assignment | None = assignment
        self._arguments: bytes | None = None
        with far_end:
            command = [sys.executable, "-P", "-u", "-m", __name__, str(far_end.fileno())]
            self._process = subprocess.Popen(command, pass_fds=[far_end.fileno()], stdin=subprocess.DEVNULL)

    def load(self, arguments: bytes) -> None:
        """Apart from the calls, so that imports do not count towards a deadline."""
        if arguments is not self._arguments:
            if self._arguments is not None:
                self._pipe.send(None)  # No more calls of the last chunk.
            self._pipe.send((self._unsent, arguments))
            self._unsent, self._arguments = None, arguments
            if failure := pickle.loads(self._receive(None)):
                raise WorkError(failure)

    def call(self, place: int, deadline: float | None) -> bytes:
        self._pipe.send(place)
        return self._receive(deadline)

    def _receive(self, deadline: float | None) -> bytes:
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
    with suppress(EOFError):
        while True:
            assignment, arguments = pipe.recv()
            try:
                if assignment is not None:
                    function = assignment.take_up()
                chunk = pickle.loads(arguments)
            except Exception as error:
                pipe.send(failure_from(error).message)
                return
            pipe.send(None)
            while (place := pipe.recv()) is not None:
                pipe.send_bytes(function(chunk[place]))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
