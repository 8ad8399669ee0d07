"""The solver, suspended at the gate on a thread of its own."""

import os
import threading
import weakref
from queue import SimpleQueue

from vsbbo.minimiser.minimisation import RecordedMinimisation
from vsbbo.minimiser.settings import Settings
from vsbbo.native.struct import Vector
from vsbbo.runs.replay import Record

Requests = SimpleQueue[Vector | BaseException | None]


class _Abandoned(BaseException):
    """Unwinds a solver that nobody will answer."""


class Suspension:
    """The thread holds no reference to this object, and ends when it is closed or collected."""

    def __init__(self, settings: Settings, record: Record) -> None:
        requests: Requests = SimpleQueue()
        answers: SimpleQueue[float | None] = SimpleQueue()

        def ask(x: Vector) -> float:
            requests.put(x)
            if (value := answers.get()) is None:
                raise _Abandoned
            return value

        self.minimisation = RecordedMinimisation(ask, settings, record)
        self._requests, self._answers, self._process = requests, answers, os.getpid()
        self.point: Vector | None = None  # that the solver waits at; None after its end
        self._thread = threading.Thread(
            target=_serve, args=(self.minimisation, requests), name="vsbbo.Optimizer", daemon=True
        )
        self.close = weakref.finalize(self, _abandon, self._thread, answers)
        self._thread.start()
        self.resume(None)

    @property
    def is_usable(self) -> bool:
        """A forked process inherits no threads."""
        return self.close.alive and self._process == os.getpid()

    def resume(self, value: float | None) -> None:
        """Give the solver the value that it waits for, if any, and let it run to its next point."""
        try:
            if value is not None:
                self._answers.put(value)
            request = self._requests.get()
            if isinstance(request, BaseException):
                raise request
            self.point = request
        except BaseException:
            self.close()  # after Ctrl-C, only the record is sure to be whole
            self._thread.join()
            raise
        if request is None:
            self._thread.join()


def _serve(minimisation: RecordedMinimisation, requests: Requests) -> None:
    try:
        minimisation.execute()
        requests.put(None)
    except _Abandoned:
        pass
    except BaseException as error:
        requests.put(error)


def _abandon(thread: threading.Thread, answers: SimpleQueue[float | None]) -> None:
    answers.put(None)
    # The garbage collector may run on any thread, and while it holds a lock that an ending thread needs.
    if thread.is_alive() and thread is not threading.current_thread():
        thread.join(timeout=1.0)
