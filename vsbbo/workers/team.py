"""Choose the workers for an objective."""

from collections.abc import Callable
from typing import Any

from vsbbo.errors import InputError
from vsbbo.evaluations.executors import Executor
from vsbbo.native.objective import Compiled
from vsbbo.program import Program
from vsbbo.runs.checks import MOST_BATCH, is_whole
from vsbbo.workers.cpus import available_cpus
from vsbbo.workers.mapping import Mapping
from vsbbo.workers.processes import Processes
from vsbbo.workers.task import Task
from vsbbo.workers.threads import Threads

Workers = int | Callable[..., Any] | None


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


def team_for(task: Task, objective: object, workers: int | Callable[..., Any]) -> Executor:
    """`objective` is the task's, as prepared in this process. `ray_map` has an executor of its own."""
    if callable(workers):
        return workers.executor_for(task) if hasattr(workers, "executor_for") else Mapping(task, workers)
    return (Threads if isinstance(objective, Program | Compiled) else Processes)(task, workers)
