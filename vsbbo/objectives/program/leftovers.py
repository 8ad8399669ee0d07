"""Tell the old outputs among the user's files from the inputs, so that no value is read from one.

A file that the program writes at one point and leaves alone at another is suspect. It is an output if the
program gives the same value at the first point without it. From then on it is withheld. A file that the
program appends to is suspect too, since its old lines may be read where no new ones have come.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from vsbbo.errors import WorkError


class Outcome(NamedTuple):
    value: Any  # a float, or the failure
    written: set[Path]  # the user's files whose copies the program wrote to
    appended: set[Path]  # those of them that it only added to


class _Witness(NamedTuple):
    point: Any
    value: float


Attempt = Callable[[Any, frozenset[Path]], Outcome]  # at a point, without some files


class Leftovers:
    """Threads may share it: at worst, two of them judge the same file."""

    def __init__(self) -> None:
        self._written: dict[Path, _Witness] = {}
        self._untouched: dict[Path, _Witness] = {}  # Their values have been handed out.
        self._first: _Witness | None = None
        self._inputs: frozenset[Path] = frozenset()
        self._outputs: frozenset[Path] = frozenset()

    def value_at(self, point: Any, attempt: Attempt, probe: Attempt) -> Any:
        """`probe` is for the attempts whose failures are nobody's concern."""
        withheld = self._outputs
        outcome = attempt(point, withheld)
        if not isinstance(outcome.value, float):
            return outcome.value
        witness = _Witness(point, outcome.value)
        for path in outcome.written:
            if self._written.setdefault(path, witness) is witness and self._first:
                self._untouched[path] = self._first  # no earlier point has written it
        untouched = set(self._written) - outcome.written - withheld
        suspects = untouched | {path for path in outcome.written if path in self._untouched}
        for path in sorted(suspects - self._inputs - self._outputs):
            self._judge(path, probe)
        if self._first and self._first.value != witness.value:
            for path in sorted(outcome.appended - self._inputs - self._outputs):
                self._judge_appended(path, self._first, witness, probe)
        if (untouched | outcome.appended) & self._outputs:
            return attempt(point, self._outputs).value
        self._first = self._first or witness
        return outcome.value

    def _judge(self, path: Path, probe: Attempt) -> None:
        (point, value), others = self._written[path], self._outputs
        without = probe(point, others | {path}).value
        # A program whose values vary can only show that it works without the file.
        is_noisy = isinstance(without, float) and without != value and probe(point, others).value != value
        if without != value and not is_noisy:
            self._inputs |= {path}
            return
        self._outputs |= {path}
        if earlier := self._untouched.get(path):
            again = probe(earlier.point, self._outputs).value
            if not isinstance(again, float) or (again != earlier.value and not is_noisy):
                raise _came_from(path, earlier)

    def _judge_appended(self, path: Path, first: _Witness, latest: _Witness, probe: Attempt) -> None:
        """It is an output if, without it, one point keeps its value and the other does so or fails."""
        without = [(probe(each.point, self._outputs | {path}).value, each.value) for each in (first, latest)]
        if {new == old for new, old in without if isinstance(new, float)} != {True}:
            self._inputs |= {path}
            return
        self._outputs |= {path}
        if not isinstance(without[0][0], float):
            raise _came_from(path, first)


def _came_from(path: Path, earlier: _Witness) -> WorkError:
    return WorkError(
        f"The earlier value {earlier.value!r} came from {path}, an old output to which the program wrote no "
        "value at that point. Delete the file, and start again with a new journal or result folder."
    )
