"""Choose how evaluations are kept from the user's files: by overlays where they work, or else by a mirror."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vsbbo.errors import InputError, WorkError
from vsbbo.objectives.program.copies import Copier
from vsbbo.objectives.program.leftovers import Outcome
from vsbbo.objectives.program.links import LinkWatch
from vsbbo.objectives.program.mentions import ELF, names_within, start_of
from vsbbo.objectives.program.mirrored import MirroredSpace
from vsbbo.objectives.program.overlay import OverlaidSpace, Refused, homes_of
from vsbbo.objectives.program.recipe import Recipe
from vsbbo.objectives.program.survey import Survey, surveyed
from vsbbo.objectives.program.workspace import Workspace

SWITCH = "VSBBO_OVERLAY"
# These need rights that a user namespace takes away, or hand paths to a process outside it.
_OUTSIDERS = {"sudo", "ssh", "docker", "podman", "singularity", "apptainer"}
_OUTSIDERS |= {"srun", "sbatch", "qsub", "bsub", "mpirun", "mpiexec"}


class Isolation:
    """Threads may share it. A pickle leaves behind what it has learnt, which holds for one machine."""

    def __init__(self, work_dir: Path | None) -> None:
        self._work_dir, self._copier, self._links = work_dir, Copier(work_dir), LinkWatch()
        self._opened: set[Path] = set()
        self.look_again()

    def __reduce__(self) -> tuple[Any, ...]:
        return Isolation, (self._work_dir,)

    def look_again(self) -> None:
        self._survey: Survey | None = None
        self._is_refused = False

    def outcome_of(self, recipe: Recipe, attempt: Callable[[Workspace], Outcome]) -> Outcome:
        switch = os.environ.get(SWITCH, "")
        if switch not in ("", "always", "never"):
            raise InputError(f"{SWITCH} must be always or never, not {switch!r}.")
        if (recipe.command.files or recipe.command.in_place) and switch != "never" and not self._is_refused:
            try:
                survey = self._survey = self._survey or _checked_survey(recipe, switch == "always")
                return attempt(OverlaidSpace(recipe, self._work_dir, self._copier, survey, self._opened))
            except Refused as reason:
                if switch == "always":
                    raise WorkError(f"{SWITCH} asks for an overlay, but {reason}.") from None
                self._is_refused = True
        return self._links.outcome_of(
            lambda unlinked: attempt(MirroredSpace(recipe, self._work_dir, self._copier, unlinked))
        )


def _checked_survey(recipe: Recipe, insists: bool) -> Survey:
    command = recipe.command
    if not os.access("/proc/self/mountinfo", os.R_OK) or sys.platform != "linux":
        raise Refused("that needs Linux")
    if getattr(sys, "frozen", False) or not os.access(sys.executable or "", os.X_OK):
        raise Refused("there is no Python to start")
    names = names_within(path for path in command.code if start_of(path, 4) != ELF)
    names |= {Path(part).name for word in command.words for part in word.split()}
    if not insists and names & _OUTSIDERS:
        raise Refused("the program may leave its namespace")
    survey = surveyed(
        [file.original for file in (command.files | command.in_place).values()], homes_of(recipe)
    )
    if not insists and survey.foreign:
        raise Refused(f"{survey.foreign} has another owner or group")
    return survey
