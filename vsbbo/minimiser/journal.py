"""A record on disk: a header that identifies the problem, then a line for each leg and each evaluation."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.box import parse_bounds
from vsbbo.errors import InputError, InputWarning, warn
from vsbbo.evaluations.files import JOURNAL_FORMAT as FORMAT
from vsbbo.evaluations.files import JOURNAL_MARK as _MARK
from vsbbo.minimiser.journal_file import JournalFile
from vsbbo.minimiser.kept import KeptRecord
from vsbbo.minimiser.settings import Settings
from vsbbo.native.struct import Vector
from vsbbo.objectives.program import Program
from vsbbo.runs.identity import check_format, differences
from vsbbo.runs.replay import Leg


class Journal(KeptRecord):
    def __init__(
        self, path: Any, settings: Settings, program: Program | None = None, label: str | None = None
    ) -> None:
        """Reads the file, or starts it. `self.settings` has the journal's seed if the caller gave none.

        `label` names a CUTEst problem, whose siblings and unshifted form have the same start.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the path of a file, not {path!r}.")
        super().__init__(settings)
        self._labelled = {"cutest": label} if label else {}
        path = Path(path).expanduser()
        if settings.known and path.resolve() in settings.known.files:
            raise InputError(
                f"{path} is both the journal and known. A journal resumes by itself; drop known."
            )
        self._digests = program.recipe.digests(ignored=[path.resolve()]) if program else {}
        self._stored_digests: dict[str, str] = {}
        self._stored_command: dict[str, str] = {}
        self._file = JournalFile(path, opening=f'{{"{_MARK}"'.encode())
        try:
            self._read()
            if program:
                self._claim()
                self._note_command(program.recipe.command.digests())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def begin(self, leg: Leg) -> None:
        super().begin(leg)
        self._file.append(leg.to_dict())

    def add(self, x: Vector, value: float) -> None:
        super().add(x, value)
        codec = self.settings.codec
        point = {"x": codec.decode(x).tolist(), "z": x.tolist()} if codec else {"x": x.tolist()}
        self._file.append({"f": value if math.isfinite(value) else str(value), **point})

    def forget_failures(self, count: int) -> None:
        self._file.append({"forgotten": count})
        super().forget_failures(count)

    def _read(self) -> None:
        entries = self._file.entries()
        first = next(entries, None)
        if first is None:
            self._file.append(_header(self.settings) | self._labelled)
            return
        self._accept(first[1])
        for number, entry in entries:
            try:
                self._load(entry)
            except (KeyError, TypeError, ValueError, OverflowError):
                raise InputError(
                    f"{self._file.path}, line {number}: the journal is damaged. Delete that line, and the "
                    "run goes on from the best of the others."
                ) from None

    def _claim(self) -> None:
        """For a program's files, which may change until it has given a value."""
        if changes := differences(self._stored_digests, self._digests):
            if self.best_x is not None:
                key, before, now = changes[0]
                what = "has been added" if before is None else "is gone" if now is None else "has changed"
                raise InputError(
                    f"The journal {self._file.path} holds the values of another program: the {key} {what} "
                    "since. Undo that to resume, or give a new journal."
                )
            self._file.append({"program": self._digests})

    def _note_command(self, digests: dict[str, str]) -> None:
        """Only a warning: a mended script or another number of threads leaves the values as they are."""
        stored = self._stored_command
        if not stored or self.best_x is None:
            if digests != stored:
                self._file.append({"command": digests})
        elif changed := [key for key in digests if stored.get(key, digests[key]) != digests[key]]:
            warn(
                f"The {changed[0]} has changed since the journal {self._file.path} got its first value. The "
                "stored values are used as they are. If the change alters them, give a new journal.",
                InputWarning,
            )

    def _load(self, entry: Any) -> None:
        if "solver_version" in entry:
            start = self._point(entry["start"]).tolist()
            terms = entry.get("batch", 1), entry.get("known")
            super().begin(Leg(entry["solver_version"], entry["parameters"], start, *terms))
        elif "forgotten" in entry:
            super().forget_failures(entry["forgotten"])
        elif "program" in entry:
            self._stored_digests = dict(entry["program"])
        elif "command" in entry:
            self._stored_command = dict(entry["command"])
        else:
            super().add(self._point(entry["z" if self.settings.codec else "x"]), float(entry["f"]))

    def _point(self, numbers: Any) -> Vector:
        point = np.array(numbers, dtype=np.float64)
        if point.shape != self.settings.x0.shape or not np.isfinite(point).all():
            raise ValueError("not a point of this problem")
        return point

    def _accept(self, found: Any) -> None:
        path = self._file.path
        if not isinstance(found, dict) or _MARK not in found:
            raise InputError(f"{path} is not a vsbbo journal, and was left as it is. Choose another name.")
        check_format(path, found[_MARK], FORMAT)
        if self.settings.seed_was_drawn and isinstance(found.get("seed"), int):
            self.settings = replace(self.settings, seed=found["seed"])
        wanted = _header(self.settings) | self._labelled
        # The same call must resume even if a new release has given its preset another meaning.
        same_call = wanted["preset"] is not None and wanted["preset"] == found.get("preset")
        binding = [
            *self._labelled.keys() & found.keys(),
            "variables",
            "names",
            "integrality",
            "x0",
            "bounds",
            "seed",
            *["options"] * (not same_call),
        ]
        by_key = {change.key: change for change in differences(found, wanted)}
        if changes := [by_key[key] for key in binding if key in by_key]:
            raise InputError(
                f"The journal {path} belongs to another problem: {changes[0]}. "
                "Repeat the call that wrote it, or give a new journal."
            )


def _header(settings: Settings) -> dict[str, Any]:
    pairs = np.transpose(settings.bounds or parse_bounds(None, len(settings.x0))).tolist()
    values = settings.options.to_dict()
    overrides = {name: values[name] for name in settings.overridden}
    return {
        _MARK: FORMAT,
        **(settings.codec.identity() if settings.codec else {}),
        "x0": settings.x0.tolist(),
        "bounds": [[end if math.isfinite(end) else None for end in pair] for pair in pairs],
        "seed": settings.seed,
        "preset": settings.preset and {"name": settings.preset, "options": overrides},
        "options": settings.options.changes(),
    }
