"""Tell the old outputs among the user's files from the inputs, so that no value is read from one.

A file that the program writes at one point and leaves alone at another is suspect. It is an output if the
program gives the same value at the first point without it. From then on it is withheld.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    value: Any  # a float, or the failure
    written: set[Path]  # the user's files whose copies the program wrote to
    untouched: set[Path]


Attempt = Callable[[Any, frozenset[Path]], Outcome]  # at a point, without some files


class Leftovers:
    """Threads may share it: at worst, two of them judge the same file."""

    def __init__(self) -> None:
        self._witnesses: dict[Path, tuple[Any, float]] = {}  # a point at which it was written, and the value
        self._inputs: frozenset[Path] = frozenset()
        self._outputs: frozenset[Path] = frozenset()

    def value_at(self, point: Any, attempt: Attempt) -> Any:
        outcome = attempt(point, self._outputs)
        if not isinstance(outcome.value, float):
            return outcome.value
        for path in outcome.written:
            self._witnesses.setdefault(path, (point, outcome.value))
        for path in sorted(outcome.untouched):
            if path in self._witnesses and path not in self._inputs | self._outputs:
                self._judge(path, attempt)
        return attempt(point, self._outputs).value if outcome.untouched & self._outputs else outcome.value

    def _judge(self, path: Path, attempt: Attempt) -> None:
        point, value = self._witnesses[path]
        if attempt(point, self._outputs | {path}).value == value:
            self._outputs |= {path}
        else:
            self._inputs |= {path}
