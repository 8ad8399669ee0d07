"""Checks as they are stored, and as jobs for a worker."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from vsbbo.benchmark.checks.points import PointCheck, points_around
from vsbbo.benchmark.checks.runs import MAX_TIME, REPEATS, SolverCheck, StoredRun, start_of_a_run
from vsbbo.benchmark.execution import RunSpec
from vsbbo.benchmark.names import problem_key, solver_key
from vsbbo.benchmark.overtime import longest_wall_time
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.solvers.kinds import Solver, UserSolver

Check = PointCheck | SolverCheck
Checks = dict[str, list[Check]]  # by what a message calls the problem or the solver

_TIMES_AS_LONG = 50  # A comparison may take so much longer than it took to note its points.


class Job(NamedTuple):
    subject: str
    work: Callable[[], Any]
    seconds: float  # the longest that it may take


def to_json(checks: Sequence[Check]) -> str:
    return json.dumps(list(map(asdict, checks)))


def from_json(text: str) -> list[Check]:
    return [PointCheck(**each) if "points" in each else SolverCheck(**each) for each in json.loads(text)]


def seconds_of_a_run(problem: ProblemSpec, protocol: Protocol) -> float:
    return longest_wall_time(protocol.seconds(problem.n), protocol.clock == "cpu")


def noting_start(problem: ProblemSpec, protocol: Protocol) -> Job:
    seconds = seconds_of_a_run(problem, protocol)
    return Job(problem_key(problem.name, problem.n), partial(points_around, problem, None, seconds), seconds)


def noting_runs(
    solver: UserSolver,
    problems: Sequence[ProblemSpec],
    protocol: Protocol,
    variations: Sequence[dict[str, Any]] = (),
) -> list[Job]:
    """One run like those on the smallest problem, one for the largest, and one for each variation."""
    able = sorted((each for each in problems if solver.takes_bounds or not each.has_bounds), key=_size)
    ends = list(dict.fromkeys(able[:1] + able[-1:]))
    runs = [(problem, None) for problem in ends] + [(ends[0], options) for options in variations if ends]
    return [
        Job(solver_key(solver.name), partial(start_of_a_run, solver, problem, protocol, options), MAX_TIME)
        for problem, options in runs
    ]


def comparing(
    checks: Mapping[str, Sequence[Check]],
    problems: Sequence[ProblemSpec],
    solvers: Sequence[Solver],
    protocol: Protocol,
) -> list[Job]:
    """Each returns what shows a change, or None."""
    jobs = []
    for problem in problems:
        key, seconds = problem_key(problem.name, problem.n), seconds_of_a_run(problem, protocol)
        jobs += [
            Job(key, partial(check.change_in, problem), _TIMES_AS_LONG * seconds)  # type: ignore[arg-type]
            for check in checks.get(key, ())
        ]
    for solver in solvers:
        key = solver_key(solver.name)
        jobs += [
            Job(key, partial(check.change_in, solver), (1 + REPEATS) * MAX_TIME)  # type: ignore[arg-type]
            for check in checks.get(key, ())
        ]
    return jobs


def repeating(stored: StoredRun, run: RunSpec) -> Job:
    """For work that was stored without checks. Either side of the run may be the one that has changed."""
    problem = run.problem
    subjects = [problem_key(problem.name, problem.n)] * (problem.own is not None)
    subjects += [solver_key(run.solver.name)] * isinstance(run.solver, UserSolver)
    seconds = (1 + REPEATS) * seconds_of_a_run(problem, run.protocol)
    return Job(" or ".join(subjects), partial(stored.change_in, run), seconds)


def _size(problem: ProblemSpec) -> tuple[int, bool]:
    return problem.n, problem.has_bounds
