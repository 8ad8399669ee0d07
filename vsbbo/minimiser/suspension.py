"""The solver, suspended at the gate on a thread of its own."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Generic, Protocol, TypeVar

from vsbbo.native.struct import Matrix

Requests = SimpleQueue[Matrix | BaseException | None]
Ask = Callable[[Matrix], Any]


class _Abandoned(BaseException):
    """Unwinds a solver that nobody will answer."""


class _Executable(Protocol):
    def execute(self) -> object: ...


Solver = TypeVar("Solver", bound=_Executable)


class Suspension(Generic[Solver]):
    """The thread holds no reference to this object, and ends when it is closed or collected."""

    def __init__(self, new_solver: Callable[[Ask], Solver]) -> None:
        """The solver gets a function that shows its points here, and returns what `resume` is told."""
        requests: Requests = SimpleQueue()
        answers: SimpleQueue[Any] = SimpleQueue()

        def ask(points: Matrix) -> Any:
            requests.put(points)
            if (told := answers.get()) is None:
                raise _Abandoned
            return told

        self.solver = new_solver(ask)
        self._requests, self._answers, self._process = requests, answers, os.getpid()
        self.points: Matrix | None = None  # that the solver waits for; None after its end
        self._thread = threading.Thread(
            target=_serve, args=(self.solver, requests), name="vsbbo.Optimizer", daemon=True
        )
        self.close = weakref.finalize(self, _abandon, self._thread, answers)
        self._thread.start()
        self.resume(None)

    @property
    def is_usable(self) -> bool:
        """A forked process inherits no threads."""
        return self.close.alive and self._process == os.getpid()

    def resume(self, told: Any) -> None:
        """Give the solver values that it waits for, if any, and let it run until it waits again."""
        try:
            if told is not None:
                self._answers.put(told)
            request = self._requests.get()
            if isinstance(request, BaseException):
                raise request
            self.points = request
        except BaseException:
            self.close()  # after Ctrl-C, only the log is sure to be whole
            self._thread.join()
            raise
        if request is None:
            self._thread.join()


def _serve(solver: _Executable, requests: Requests) -> None:
    try:
        solver.execute()
        requests.put(None)
    except _Abandoned:
        pass
    except BaseException as error:
        requests.put(error)


def _abandon(thread: threading.Thread, answers: SimpleQueue[Any]) -> None:
    answers.put(None)
    # The garbage collector may run on any thread, and while it holds a lock that an ending thread needs.
    if thread.is_alive() and thread is not threading.current_thread():
        thread.join(timeout=1.0)
