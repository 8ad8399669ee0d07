"""Another program as the objective."""

from vsbbo.program.runner import Failure, Program, ProgramError

__all__ = ["Failure", "Program", "ProgramError"]
