"""Run a program once for each point, and keep account of its failures."""

import errno
import math
import os
import shlex
import signal
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsbbo.errors import WorkError
from vsbbo.objectives.program.command import checked_command, filled
from vsbbo.objectives.program.copies import Copier
from vsbbo.objectives.program.group import run_group
from vsbbo.objectives.program.leftovers import Leftovers, Outcome
from vsbbo.objectives.program.output import parse_number, tail
from vsbbo.objectives.program.workspace import Workspace
from vsbbo.runs.checks import checked_seconds
from vsbbo.runs.failures import Outage, Streak
from vsbbo.systems import require_process_groups

FAILURE_LOG = "failures.log"

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Failure:
    """An evaluation of a `Program` that gave no value.

    Attributes:
        x: The point.
        reason: What the program did, such as "exited with status 1".
        stderr: What it wrote there, or the last 16 kB of that.
    """

    x: tuple[float, ...]
    reason: str
    stderr: str

    def __str__(self) -> str:
        return f"The program {self.reason}." + (f" Its stderr:\n{self.stderr}" if self.stderr else "")


class ProgramError(Exception):
    """One evaluation gave no value. Its argument is the `Failure`."""


class Program:
    """An objective that runs `command`, without a shell, and reads the value from its last line of output.

    Args:
        command: A list of words, or a string that is split into them. `{x}` stands for the point's numbers,
            `{x[0]}` for the first, `{file}` for a file with one on each line, and `{folder}` for `folder`.
        timeout: Seconds after which an evaluation fails, and the program is killed with its children.
        folder: What paths in the command are relative to; by default the current folder.
        work_dir: Where each evaluation gets an empty working folder, and failures are logged; by default
            the system's temporary folder, with no log.

    Attributes:
        failures: A `Failure` for each call that gave no value.

    Raises:
        InputError: The command names no program that can be found, or another argument is bad.
    """

    def __init__(
        self,
        command: str | Sequence[PathLike | float],
        timeout: float | None = None,
        folder: PathLike | None = None,
        work_dir: PathLike | None = None,
    ) -> None:
        require_process_groups("Running a program", "Or call it from a Python function of your own.")
        timeout = checked_seconds("timeout", timeout)
        self.timeout = None if timeout is None or timeout > threading.TIMEOUT_MAX else timeout
        self.folder = Path(folder or ".").expanduser().absolute()
        self.work_dir = None if work_dir is None else Path(work_dir).expanduser().absolute()
        self._command = checked_command(command, self.folder)
        self.command = self._command.with_full_paths
        self._copier, self._leftovers = Copier(self.work_dir), Leftovers()
        self.failures: list[Failure] = []
        self.last_failures = 0  # since it last worked
        self.has_worked = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_copier" not in state:  # pickled by the first release
            Program.__init__(self, state["command"], folder=state["folder"], work_dir=state["work_dir"])
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"Program({shlex.join(self.command)!r})"

    @property
    def streak(self) -> Streak:
        """The failures since the program last gave a value."""
        return Streak(self.last_failures, self.has_worked)

    def __call__(self, x: ArrayLike) -> float:
        """The value at a point, or inf if the program fails there.

        Args:
            x: The point.

        Raises:
            WorkError: The program cannot be started, or has failed at all of its first 20 points.
        """
        try:
            return enter_outcome(self, self.evaluate(x))
        except ProgramError as error:
            return enter_outcome(self, error)

    def evaluate(self, x: ArrayLike) -> float:
        """The value at a point, without adding to `failures`.

        Args:
            x: The point.

        Raises:
            ProgramError: The program fails there.
            WorkError: It cannot be started.
        """
        point = tuple(np.asarray(x, dtype=np.float64).ravel().tolist())
        try:
            outcome = self._leftovers.value_at(point, self._run)
            if isinstance(outcome, float):
                return outcome
            self._log(outcome)
        except OSError as error:
            raise WorkError(
                f"{self!r} cannot be run: {error}. {_REMEDIES.get(error.errno, '')}".strip()
            ) from None
        raise ProgramError(outcome)

    def _run(self, point: tuple[float, ...], withheld: frozenset[Path]) -> Outcome:
        numbers, command = [repr(number) for number in point], self._command
        with (
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
            Workspace(self.work_dir, self._copier) as space,
        ):
            file = space.cwd / "point.txt"
            file.write_text("\n".join(numbers) + "\n", encoding="ascii")
            space.mirror(command, withheld)
            words = list(command.words)
            for place, named in command.files.items():
                words[place] = named.word(space.stand_in(named.original))
            words = filled(words, numbers, file, self.folder)
            where = {"cwd": space.cwd, "env": os.environ | {"PWD": str(space.cwd)}}
            status = run_group(words, self.timeout, stdout=stdout, stderr=stderr, **where)
            written, untouched = space.originals()
            line = (tail(stdout).splitlines() or [""])[-1].strip()
            value = parse_number(line)
            if status == 0 and value is not None and math.isfinite(value):
                return Outcome(value, written, untouched)
            reason = _unreadable(line) if status == 0 else _ending(status, self.timeout)
            return Outcome(Failure(point, reason, tail(stderr)), written, untouched)

    def _log(self, failure: Failure) -> None:
        if self.work_dir is not None:
            # One write, so that the entries of concurrent runs do not mix.
            with (self.work_dir / FAILURE_LOG).open("ab", buffering=0) as log:
                log.write(f"x = {list(failure.x)}\n{failure}\n\n".encode())


def enter_outcome(program: Program, outcome: float | ProgramError) -> float:
    """Keep account of what `evaluate` gave, here or on a worker. Returns the value, or inf."""
    if not isinstance(outcome, ProgramError):
        program.has_worked, program.last_failures = True, 0
        return outcome
    program.failures.append(outcome.args[0])
    program.last_failures += 1
    if program.streak.never_works:
        raise Outage(f"{program!r} failed at all {len(program.failures)} points tried. {outcome}") from None
    return math.inf


_REMEDIES: dict[int | None, str] = {
    errno.E2BIG: "Pass the point as {file}.",
    errno.ENOSPC: "Choose a work_dir with more room, or give a large input as {folder}/its-name.",
    errno.ENOEXEC: "A script needs a first line such as #!/bin/sh.",
    errno.ENOENT: "If it is a script, check its #! line, and that its lines do not end in CR LF.",
}


def _unreadable(line: str) -> str:
    return f"printed {line[:200]!r} as its last line, not one finite number" if line else "printed nothing"


def _ending(status: int | None, timeout: float | None) -> str:
    if status is None:
        return f"was killed after its timeout of {timeout:g} s"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"
