"""Workers for programs and compiled functions, which need no interpreter of their own."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed

from vsbbo.native.struct import Matrix
from vsbbo.program import Program
from vsbbo.program.group import Supervisor
from vsbbo.workers.task import Answer, Task


class Threads:
    def __init__(self, task: Task, count: int) -> None:
        self._task, self._supervisor = task, Supervisor()
        self._executor = ThreadPoolExecutor(count, "vsbbo.worker", self._supervisor.watch_this_thread)
        self._open: dict[Future[Answer], int] = {}

    def answers(self, points: Matrix) -> Iterator[tuple[int, Answer]]:
        self._open = {self._executor.submit(self._task, x): row for row, x in enumerate(points)}
        for future in as_completed(list(self._open)):
            yield self._open.pop(future), future.result()

    def arrived(self) -> list[tuple[int, Answer]]:
        done = [future for future in self._open if future.done() and not future.cancelled()]
        return [(self._open.pop(future), future.result()) for future in done if not future.exception()]

    def close(self) -> None:
        """Machine code cannot be stopped, so its thread is left to end by itself."""
        self._executor.shutdown(wait=False, cancel_futures=True)
        self._supervisor.cancel()
        self._executor.shutdown(wait=isinstance(self._task.terms[0], Program) or not self._open)
