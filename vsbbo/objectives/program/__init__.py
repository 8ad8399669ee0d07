"""Another program as the objective."""

from vsbbo.objectives.program.runner import Failure, Program, ProgramError

__all__ = ["Failure", "Program", "ProgramError"]
