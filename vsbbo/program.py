"""The public home of the names that `vsbbo.objectives.program` defines."""

from vsbbo.objectives.program import Failure, Program, ProgramError

__all__ = ["Failure", "Program", "ProgramError"]
