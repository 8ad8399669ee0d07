"""Choose the workers for an objective, and turn their answers into values, failures and exceptions."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from vsbbo.errors import InputError
from vsbbo.evaluations.executors import Keep
from vsbbo.evaluations.record import Evaluation
from vsbbo.native.objective import Compiled
from vsbbo.native.struct import Matrix, Vector
from vsbbo.program import Program, ProgramError
from vsbbo.program.runner import Failure, record_outcome
from vsbbo.runs.checks import MOST_BATCH, is_whole
from vsbbo.runs.failures import Outage, Streak
from vsbbo.workers.cpus import available_cpus
from vsbbo.workers.mapping import Mapping
from vsbbo.workers.processes import Processes
from vsbbo.workers.task import Answer, Crashed, Raised, Task
from vsbbo.workers.threads import Threads

Workers = int | Callable[..., Any] | None


class _Pool(Protocol):
    def answers(self, points: Matrix) -> Iterator[tuple[int, Answer]]:
        """Each row with its answer, as they arrive."""

    def arrived(self) -> list[tuple[int, Answer]]:
        """Once that has been broken off: the answers that are there, but have not been taken."""

    def close(self) -> None: ...


def checked_workers(workers: Any) -> Workers:
    """As in SciPy, -1 stands for all CPUs."""
    if "unordered" in getattr(workers, "__name__", ""):
        raise InputError("workers must return the values in the order of the points. Give the pool's `map`.")
    if workers is None or callable(workers):
        return workers
    if not (is_whole(workers) and (1 <= workers <= MOST_BATCH or workers == -1)):
        advice = " Give its `map` method." if hasattr(workers, "map") else ""
        raise InputError(
            f"workers must be a whole number from 1 to {MOST_BATCH:,}, -1 for all CPUs, or a function like "
            f"`map`; not {workers!r}.{advice}"
        )
    return available_cpus() if workers == -1 else int(workers)


class Team:
    def __init__(self, task: Task, objective: object, workers: int | Callable[..., Any]) -> None:
        """`objective` is the task's, as prepared in this process."""
        self._program = objective if isinstance(objective, Program) else None
        self.crashes: list[str] = []  # why each point failed that killed its workers
        self.has_worked = False
        if callable(workers):
            self._pool: _Pool = Mapping(task, workers)
        elif isinstance(objective, Program | Compiled):
            self._pool = Threads(task, workers)
        else:
            self._pool = Processes(task, workers)

    def evaluate(self, points: Matrix, keep: Keep) -> None:
        """`keep` gets each row with its evaluation. After an exception, it has got all that had arrived."""
        try:
            for row, answer in self._pool.answers(points):
                keep(row, self._evaluation(points[row], answer))
        except BaseException:
            for row, answer in self._pool.arrived():
                if isinstance(answer, float):
                    keep(row, self._evaluation(points[row], answer))
            raise

    def close(self) -> None:
        self._pool.close()

    def _evaluation(self, x: Vector, answer: Answer) -> Evaluation:
        value, failure = float(self._value_in(answer)), None
        if isinstance(answer, Crashed):
            failure = {"reason": answer.reason}
        elif isinstance(answer, Raised):
            failure = reason_of(answer.error.args[0])
        return Evaluation(x, value, failure, *getattr(answer, "times", ()))

    def _value_in(self, answer: Answer) -> float:
        if isinstance(answer, Crashed):
            self.crashes.append(answer.reason)
            if Streak(count := len(self.crashes), self.has_worked).never_works:
                raise Outage(f"The objective failed at all {count} points tried. The last {answer.reason}.")
            return math.inf
        if isinstance(answer, Raised):
            if self._program and isinstance(answer.error, ProgramError):
                return record_outcome(self._program, answer.error)
            raise answer.error
        self.has_worked = True
        return record_outcome(self._program, answer) if self._program else answer


def reason_of(failure: Failure) -> dict[str, str]:
    """As an evaluation holds it: the texts, without the point."""
    return {name: text for name, text in vars(failure).items() if isinstance(text, str) and text}
