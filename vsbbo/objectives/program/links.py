"""Notice a write through a link to a file of the user's, and link to that file no more.

Others may change a file too. So the evaluation is repeated with a copy, which shows who it was.
"""

from collections.abc import Callable
from pathlib import Path

from vsbbo.errors import warn
from vsbbo.objectives.program.leftovers import Outcome


class LinkWatch:
    """Threads may share it."""

    def __init__(self) -> None:
        self._written: frozenset[Path] = frozenset()
        self._changed_by_others: frozenset[Path] = frozenset()

    def outcome_of(self, attempt: Callable[[frozenset[Path]], Outcome]) -> Outcome:
        """`attempt` takes the files that must be copies."""
        outcome, copied = attempt(self._written), self._written
        while suspects := outcome.changed_links - self._changed_by_others:
            copied |= suspects
            outcome = attempt(copied)
            self._changed_by_others |= suspects - outcome.written
            for path in sorted(suspects & outcome.written - self._written):
                self._written |= {path}
                warn(
                    f"The program has written to your file {path}, whose name stands neither in it nor in "
                    "its inputs. The point was evaluated again, and from now on it gets a copy.",
                    UserWarning,
                )
        return outcome
