"""Workers for Python functions. Each is a fresh interpreter, since a fork can hang in a threaded library.

The usual executors give up all evaluations under way when one worker dies. Here that costs one repeat.
"""

import signal
import subprocess
import sys
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from vsbbo.errors import WorkError
from vsbbo.native.struct import Matrix
from vsbbo.workers.children import new_child
from vsbbo.workers.task import Answer, Crashed, Raised, Task

_DEATHS_TO_FAIL = 2
_SECONDS_BETWEEN_CHECKS = 0.5  # for a dead worker whose child keeps its pipe open
_SECONDS_TO_LEAVE = 0.5


class _Worker:
    def __init__(self) -> None:
        self._child = new_child()
        self.process, self.dismiss = self._child.process, self._child.dismiss
        self.is_ready = False
        self.row: int | None = None

    @property
    def pipe(self) -> Connection:
        return self._child.pipe

    def send(self, message: object) -> None:
        with suppress(OSError):  # its death is noticed when its answer is due
            self.pipe.send(message)

    def end(self) -> str:
        """Once it is dismissed or dead. Returns how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_SECONDS_TO_LEAVE if self.is_ready else 0.0)
        self._child.kill()
        status = self.process.wait()
        return f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"


class Processes:
    """They start with the first round, so that a finished journal starts none."""

    def __init__(self, task: Task, count: int) -> None:
        self._packed, self._count = task.packed, count
        self._workers: list[_Worker] = []

    def answers(self, points: Matrix) -> Iterator[tuple[int, Answer]]:
        rows, deaths = deque(range(len(points))), Counter[int]()
        while rows or any(worker.row is not None for worker in self._workers):
            self._start_workers()
            for worker in self._workers:
                if rows and worker.is_ready and worker.row is None:
                    worker.row = rows.popleft()
                    worker.send(points[worker.row])
            for worker in self._with_news(_SECONDS_BETWEEN_CHECKS):
                row, answer = worker.row, self._receive(worker)
                if row is not None and isinstance(answer, Crashed):
                    deaths[row] += 1
                    if deaths[row] < _DEATHS_TO_FAIL:
                        rows.appendleft(row)
                        continue
                if row is not None and answer is not None:
                    yield row, answer

    def arrived(self) -> list[tuple[int, Answer]]:
        busy = [(worker.row, worker) for worker in self._with_news(0.0) if worker.row is not None]
        return [(row, answer) for row, worker in busy if (answer := self._receive(worker)) is not None]

    def close(self) -> None:
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.end()

    def _start_workers(self) -> None:
        first = len(self._workers)
        while len(self._workers) < self._count:
            self._workers.append(_Worker())
        for worker in self._workers[first:]:
            worker.send((sys.argv, self._packed))

    def _with_news(self, seconds: float) -> list[_Worker]:
        if ready := wait([worker.pipe for worker in self._workers], seconds):
            return [worker for worker in self._workers if worker.pipe in ready]
        return [worker for worker in self._workers if worker.process.poll() is not None]

    def _receive(self, worker: _Worker) -> Answer | None:
        try:
            if not worker.pipe.poll():
                raise EOFError
            message = worker.pipe.recv()
        except (EOFError, OSError):
            self._workers.remove(worker)
            ending = worker.end()
            worker.dismiss()
            if not worker.is_ready:
                raise WorkError(f"A worker ended with {ending} while it loaded the objective.") from None
            return Crashed(f"ended its worker twice, with {ending}")
        if isinstance(message, Raised) and not worker.is_ready:
            raise WorkError(f"A worker could not load the objective: {message.error!r}") from message.error
        worker.is_ready, worker.row = True, None
        return message
