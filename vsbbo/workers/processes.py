"""Workers for Python functions.

The usual executors give up all evaluations under way when one worker dies. Here that costs one repeat.
"""

from collections import Counter, deque
from collections.abc import Iterator
from functools import partial

from vsbbo.errors import WorkError
from vsbbo.native.struct import Matrix
from vsbbo.workers.task import Answer, Crashed, Raised, Task, unpack_task
from vsbbo.workers.worker import TRIES, Died, Worker, wait_for_any


class Processes:
    """They start with the first round, so that a finished journal starts none."""

    def __init__(self, task: Task, count: int) -> None:
        self._load, self._count = partial(unpack_task, task.packed), count
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._rows: dict[Worker, int] = {}  # of the busy ones; the rest are loading the objective

    def answers(self, points: Matrix) -> Iterator[tuple[int, Answer]]:
        rows, deaths = deque(range(len(points))), Counter[int]()
        while rows or self._rows:
            self._start_workers()
            while rows and self._idle:
                worker = self._idle.pop(0)
                self._rows[worker] = rows.popleft()
                worker.send(points[self._rows[worker]])
            for worker in wait_for_any(self._workers):
                for row, answer in self._receive(worker):
                    deaths[row] += isinstance(answer, Crashed)
                    if isinstance(answer, Crashed) and deaths[row] < TRIES:
                        rows.appendleft(row)
                    else:
                        yield row, answer

    def arrived(self) -> list[tuple[int, Answer]]:
        return [each for worker in wait_for_any(list(self._rows), 0.0) for each in self._receive(worker)]

    def close(self) -> None:
        workers, self._workers, self._idle, self._rows = self._workers, [], [], {}
        for worker in workers:
            worker.child.dismiss()
        for worker in workers:
            worker.end()

    def _start_workers(self) -> None:
        first = len(self._workers)
        while len(self._workers) < self._count:
            self._workers.append(Worker())
        for worker in self._workers[first:]:
            worker.load(self._load)

    def _receive(self, worker: Worker) -> list[tuple[int, Answer]]:
        """Its row and answer, if it had a point."""
        row = self._rows.pop(worker, None)
        try:
            answer = worker.receive()
        except Died as ending:
            self._workers.remove(worker)
            if worker in self._idle:
                self._idle.remove(worker)
            elif row is None:
                raise WorkError(f"A worker ended with {ending} while it loaded the objective.") from None
            answer = Crashed(f"ended its worker twice, with {ending}")
        else:
            if row is None and isinstance(answer, Raised):
                raise WorkError(f"A worker could not load the objective: {answer.error!r}") from answer.error
            self._idle.append(worker)
        return [] if row is None else [(row, answer)]
