"""When failed points mean a broken objective, and what an exception keeps of the run that it ends."""

from typing import Any, NamedTuple

from vsbbo.errors import WorkError

# If half of all points fail at random, so many in a row come once in a million tries.
MOST_FAILURES = 20


class Outage(WorkError):
    """The objective does not work, so its latest failures say nothing about their points."""


class Streak(NamedTuple):
    """The failures since the objective last gave a value."""

    length: int
    has_worked: bool

    @property
    def is_too_long(self) -> bool:
        return self.length >= MOST_FAILURES

    @property
    def never_works(self) -> bool:
        return self.is_too_long and not self.has_worked

    @property
    def has_stopped_working(self) -> bool:
        return self.is_too_long and self.has_worked

    @property
    def is_worth_repeating(self) -> bool:
        """On a resume, since the objective may have been mended."""
        return self.is_too_long or (self.length > 0 and not self.has_worked)


def attach_result(error: BaseException, result: Any) -> None:
    """Keep the result so far on the exception."""
    vars(error)["vsbbo_result"] = result  # a frozen dataclass refuses setattr
