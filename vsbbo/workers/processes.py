"""Workers for Python functions.

The usual executors give up all evaluations under way when one worker dies. Here that costs one repeat.
"""

from collections import deque
from collections.abc import Iterable
from functools import partial

from vsbbo.errors import WorkError
from vsbbo.evaluations.executors import Arrival, Executor, Request
from vsbbo.workers.task import Raised, Task, arrival, crashed, unpack_task
from vsbbo.workers.worker import TRIES, Died, Worker, wait_for_any


class Processes(Executor):
    """They start with the first round, so that a finished journal starts none."""

    def __init__(self, task: Task, count: int) -> None:
        self._load, self._count = partial(unpack_task, task.packed), count
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._waiting = deque[tuple[Request, int]]()  # with the number of the try
        self._busy: dict[Worker, tuple[Request, int]] = {}  # The other workers are loading the objective.

    def submit(self, requests: Iterable[Request]) -> None:
        self._waiting += ((request, 1) for request in requests)
        self._hand_out()

    def wait_for_any(self) -> list[Arrival]:
        self._hand_out()
        return [each for worker in wait_for_any(self._workers) for each in self._receive(worker)]

    def cancel(self) -> list[Arrival]:
        arrived = [each for worker in wait_for_any(list(self._busy), 0.0) for each in self._receive(worker)]
        self._waiting.clear()
        if self._busy:
            self.close()
        return arrived

    def close(self) -> None:
        workers, self._workers, self._idle, self._busy = self._workers, [], [], {}
        for worker in workers:
            worker.child.dismiss()
        for worker in workers:
            worker.end()

    def _hand_out(self) -> None:
        first = len(self._workers)
        while len(self._workers) < self._count:
            self._workers.append(Worker())
        for worker in self._workers[first:]:
            worker.load(self._load)
        while self._waiting and self._idle:
            worker, (request, tries) = self._idle.pop(0), self._waiting.popleft()
            self._busy[worker] = request, tries
            worker.send(request[1])

    def _receive(self, worker: Worker) -> list[Arrival]:
        request, tries = self._busy.pop(worker, (None, 0))
        try:
            reply = worker.receive()
        except Died as ending:
            self._workers.remove(worker)
            if worker in self._idle:
                self._idle.remove(worker)
            elif request is None:
                return [(None, WorkError(f"A worker ended with {ending} while it loaded the objective."))]
            elif tries < TRIES:
                self._waiting.appendleft((request, tries + 1))
            else:
                return [crashed(request, f"ended its worker twice, with {ending}")]
            return []
        if request is None and isinstance(reply, Raised):
            error = WorkError(f"A worker could not load the objective: {reply.error!r}")
            error.__cause__ = reply.error
            return [(None, error)]
        self._idle.append(worker)
        return [] if request is None else [arrival(request, reply)]
