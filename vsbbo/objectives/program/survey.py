"""What an overlay alone would get wrong among the user's files: mount points, links, pipes and owners."""

import os
import re
import stat
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from vsbbo.objectives.program.mirror import entries_of, is_environment
from vsbbo.objectives.program.recipe import is_workplace

_MOST_ENTRIES = 10_000  # the folder may be a whole home folder


@dataclass
class Survey:
    links: set[Path] = field(default_factory=set)  # those that would lead out of an overlay
    targets: set[Path] = field(default_factory=set)  # the folders into which any links lead
    channels: set[Path] = field(default_factory=set)  # pipes, sockets and devices: an overlay cuts them off
    foreign: Path | None = None  # one that the user may write to, but a user namespace cannot copy


def surveyed(named: Collection[Path], homes: Collection[Path]) -> Survey:
    """Of the named files, and of the nearest entries below the `homes`."""
    survey, folders = Survey(), deque(homes)
    for path in (*named, *homes):
        _note(path, survey, folders, may_be_foreign=path in homes)
    for path in islice(_entries_below(folders), _MOST_ENTRIES):
        _note(path, survey, folders, may_be_foreign=path in homes)
    return survey


def folders_above_mounts() -> set[Path]:
    """An overlay of one would not show what is mounted in it, and an ordinary user is refused it."""
    table = Path("/proc/self/mountinfo").read_bytes()
    points = {re.sub(rb"\\([0-7]{3})", _unescaped, line.split(b" ")[4]) for line in table.splitlines()}
    return {each for point in points for each in Path(os.fsdecode(point)).parents}


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8)])


def _entries_below(folders: deque[Path]) -> Iterator[Path]:
    """The caller adds to `folders` meanwhile."""
    seen = {Path("/")}
    while folders:
        if (folder := folders.popleft()) not in seen:
            seen.add(folder)
            yield from entries_of(folder)


def _note(path: Path, survey: Survey, folders: deque[Path], may_be_foreign: bool) -> None:
    with suppress(OSError):  # it has gone, or is closed to the user
        found = path.lstat()
        if stat.S_ISLNK(found.st_mode):
            _note_link(path, survey, folders)
        elif not (stat.S_ISDIR(found.st_mode) or stat.S_ISREG(found.st_mode)):
            survey.channels.add(path)
        elif not is_workplace(path):
            is_own = os.geteuid() == 0 or (found.st_uid, found.st_gid) == (os.geteuid(), os.getegid())
            if not (is_own or may_be_foreign) and os.access(path, os.W_OK):
                survey.foreign = survey.foreign or path
            if stat.S_ISDIR(found.st_mode) and not (path.name.startswith(".") or is_environment(path)):
                folders.append(path)


def _note_link(path: Path, survey: Survey, folders: deque[Path]) -> None:
    text, target = path.readlink(), Path(os.path.realpath(path))
    is_stream = text.parts[:2] in (("/", "dev"), ("/", "proc")) and text.parts[2:3] != ("shm",)
    if is_stream or (target.exists() and not (target.is_file() or target.is_dir())):
        return
    if text.is_absolute() or Path(os.path.normpath(path.parent / text)) != target:
        survey.links.add(path)
    survey.targets.add(target if target.is_dir() else target.parent)
    if target.is_dir():
        folders.append(target)
