"""The solver, suspended at the gate on a thread of its own."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Generic, Protocol, TypeVar

from vsbbo.evaluations.executors import Execute, Keep
from vsbbo.evaluations.record import Evaluation
from vsbbo.native.struct import Matrix

Requests = SimpleQueue[Matrix | BaseException | None]
Told = list[tuple[int, Evaluation]]  # by their rows among the open points


class _Abandoned(BaseException):
    """Unwinds a solver that nobody will answer."""


class _Executable(Protocol):
    def execute(self) -> object: ...


Solver = TypeVar("Solver", bound=_Executable)


class Suspension(Generic[Solver]):
    """The thread holds no reference to this object, and ends when it is closed or collected."""

    def __init__(self, new_solver: Callable[[Execute], Solver]) -> None:
        """The solver gets an executor that waits until the values are told."""
        requests: Requests = SimpleQueue()
        answers: SimpleQueue[Told | None] = SimpleQueue()

        def ask(points: Matrix, keep: Keep) -> None:
            rows = list(range(len(points)))
            while rows:
                requests.put(points[rows])
                if (told := answers.get()) is None:
                    raise _Abandoned
                for place, value in told:
                    keep(rows[place], value)
                closed = {place for place, _ in told}
                rows = [row for place, row in enumerate(rows) if place not in closed]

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

    def resume(self, told: Told | None) -> None:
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


def _abandon(thread: threading.Thread, answers: SimpleQueue[Told | None]) -> None:
    answers.put(None)
    # The garbage collector may run on any thread, and while it holds a lock that an ending thread needs.
    if thread.is_alive() and thread is not threading.current_thread():
        thread.join(timeout=1.0)
