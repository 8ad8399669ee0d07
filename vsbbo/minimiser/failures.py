"""The reasons of a run's failures, which a program or the workers list, and a log keeps."""

import math
from dataclasses import dataclass

from scipy.optimize import OptimizeResult

from vsbbo.codec import Codec
from vsbbo.evaluations.executors import Executor, Keep
from vsbbo.evaluations.log import Log
from vsbbo.native.struct import Matrix
from vsbbo.program.placeholders import are_named
from vsbbo.program.runner import Failure, Program, values_at
from vsbbo.solver import Ending
from vsbbo.workers.team import Team, reason_of


@dataclass(frozen=True)
class Failures:
    program: Program | None
    team: Team | None
    codec: Codec | None

    def last(self) -> dict[str, str] | None:
        """Why the objective has just failed, if it can say."""
        return reason_of(self.program.failures[-1]) if self.program and self.program.failures else None

    def unlisted(self, execute: Executor) -> Executor:
        """For checks, which are no part of the run."""
        listed = self.program.failures if self.program else self.team.crashes if self.team else []

        def check(points: Matrix, keep: Keep) -> None:
            count, streak = len(listed), self.program.last_failures if self.program else 0
            try:
                execute(points, keep)
            finally:
                del listed[count:]
                if self.program:
                    self.program.last_failures = streak

        return check

    def restore(self, log: Log) -> None:
        """List the failures of an earlier call too."""
        stored = [(each.x, each.failure) for each in log.evaluations if each.failure]
        if self.program:
            self.program.has_worked |= log.streak.has_worked
            listed = set(self.program.failures)  # It may be the program of that call.
            for z, failure in stored:
                point = dict(values_at(self.codec, z))
                said = failure["reason"], failure.get("stderr", "")
                further = failure.get("folder"), failure.get("stdout", "")
                each = Failure(tuple(point.values()), *said, point if are_named(point) else None, *further)
                self.program.failures += [each] * (each not in listed)
        elif self.team:
            self.team.has_worked |= log.streak.has_worked
            self.team.crashes += [failure["reason"] for _, failure in stored]

    def report(self, result: OptimizeResult) -> None:
        """To the solver, a program that has stopped working looks like a minimum: no point is better."""
        program, crashes = self.program, self.team.crashes if self.team else []
        if program and result.fun == math.inf and program.failures:
            result.message += f" {program.failures[-1]}"
        elif program and program.streak.is_too_long and result.status != Ending.TARGET:
            result.success = False
            result.message = (
                f"The last {program.last_failures:,} evaluations failed, so the program may have stopped "
                f"working. {program.failures[-1]}"
            )
        if crashes:
            result.message += f" {len(crashes):,} of its points failed; the last {crashes[-1]}."
