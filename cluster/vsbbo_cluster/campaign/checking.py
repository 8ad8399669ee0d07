"""Make the checks of a campaign or a study on the workers, where the user's code has what it needs."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from vsbbo.benchmark.checks.jobs import Checks, Job, comparing, noting_runs, noting_start
from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.in_memory import is_stand_in
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.solvers.kinds import Solver, UserSolver
from vsbbo.errors import InputError
from vsbbo.workers.imported import missed_change
from vsbbo.workers.packing import Packer
from vsbbo_cluster.calls import Call, Result
from vsbbo_cluster.campaign.jobs import deadline_after

if TYPE_CHECKING:
    from vsbbo_cluster.pool import Pool

LazyPool = Callable[[], "Pool"]


@contextmanager
def on_demand(connection: Callable[[], AbstractContextManager["Pool"]]) -> Iterator[LazyPool]:
    """Ray takes seconds to start, and finished work needs it only to check a user's code."""
    with ExitStack() as stack:
        yield cache(lambda: stack.enter_context(connection()))


def refuse_changes(jobs: Sequence[Job], pool: LazyPool, place: object, remedy: str) -> None:
    """Raises InputError for the first job that finds a change, or that can no longer be done."""
    for job, result in _results(jobs, pool):
        change = f"it can no longer be checked ({result.failure.message})" if result.failure else result.value
        if change:
            raise InputError(
                f"{place}: {job.subject} has changed since the stored runs were made: {change}. {remedy} "
                "If the difference does not matter, set 'verify: false' to go on without this check."
            )


def refuse_missed_changes(
    problems: Sequence[ProblemSpec], solvers: Sequence[Solver], protocol: Protocol, pool: LazyPool
) -> None:
    """If workers must import the user's modules, what is given from memory must act there as it does here."""
    own = [each for each in solvers if isinstance(each, UserSolver)]
    jobs = [noting_start(each, protocol) for each in problems if is_stand_in(each.entry)]
    jobs += [job for each in own if is_stand_in(each.source) for job in noting_runs(each, problems, protocol)]
    if not jobs:
        return
    packer = Packer()
    packer.pack([problems, own])
    if packer.hindrance:
        for job, result in _results(comparing(_noted_here(jobs), problems, own, protocol), pool):
            if result.value:
                finding = f"On the workers, {job.subject} is not what it is in this process: {result.value}."
                raise missed_change(finding, packer.hindrance)


def _noted_here(jobs: Sequence[Job]) -> Checks:
    checks: Checks = {}
    numpys, pythons = np.random.get_state(), random.getstate()  # A run seeds both.
    try:
        for job in jobs:
            if (check := job.work()).values:  # It may work on the workers' machines only.
                checks.setdefault(job.subject, []).append(check)
    finally:
        np.random.set_state(numpys)
        random.setstate(pythons)
    return checks


def noted_checks(jobs: Sequence[Job], pool: LazyPool) -> Checks:
    """A job that fails leaves none. The runs will meet its fault too, and record it."""
    checks: Checks = {}
    for job, result in _results(jobs, pool):
        if result.failure is None and result.value.values:
            checks.setdefault(job.subject, []).append(result.value)
    return checks


def _results(jobs: Sequence[Job], pool: LazyPool) -> list[tuple[Job, Result]]:
    if not jobs:
        return []
    calls = ([Call(place, deadline_after(job.seconds))] for place, job in enumerate(jobs))
    results = pool().map(partial(_do, jobs), calls, partial(warm_up, [], []))
    return list(zip(jobs, sorted(results, key=lambda result: result.argument), strict=True))


def _do(jobs: Sequence[Job], place: int) -> Any:
    return jobs[place].work()
