"""Give an evaluation its own copy of a file. A large copy that it leaves unchanged serves the next one."""

import os
import shutil
import stat
import subprocess
import tempfile
import threading
import time
import weakref
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LARGE_BYTES = 32_768  # below this, copying costs no more than moving
_TICK_NS = 20_000_000  # File times move in steps, so two writes this close may get one time.
_BACKDATED_NS = 4_000_000_000
# It outlives a killed worker. `read` returns once the pipe's other end is closed.
_SWEEPER = ("/bin/sh", "-c", 'exec 3<&0; { read -r _ <&3; rm -rf -- "$0"; } &')

Stamp = tuple[int, ...]


@dataclass(frozen=True)
class Original:
    """A file of the user's. One that has travelled to a worker has its content and mode with it."""

    path: Path
    content: bytes | None = None
    mode: int = 0o644


@dataclass(frozen=True)
class Copy:
    original: Path
    version: Stamp | None  # of the original; None if this copy is not to be used again
    path: Path
    stamp: Stamp | None

    @property
    def is_unchanged(self) -> bool:
        return stamp_of(self.path) == self.stamp


class Copier:
    """For any thread. It holds as many copies of a large file as there have been evaluations at once."""

    def __init__(self, work_dir: Path | None) -> None:
        self._work_dir = work_dir
        self._start_afresh()

    def __reduce__(self) -> tuple[Any, ...]:
        return Copier, (self._work_dir,)

    def place(self, original: Original, path: Path) -> Copy:
        if original.content is None:
            found = original.path.stat()
            version: Stamp | None = (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
            size, mode, modified = found.st_size, stat.S_IMODE(found.st_mode), found.st_mtime_ns
            if abs(time.time_ns() - found.st_ctime_ns) < _TICK_NS:
                version = None
        else:
            version, size, mode, modified = (), len(original.content), original.mode, time.time_ns()
        if size < LARGE_BYTES:
            version = None
        if version is None or not self._reuse(original.path, version, path):
            if original.content is None:
                shutil.copyfile(original.path, path)
            else:
                path.write_bytes(original.content)
            path.chmod(mode)
            # So that any write shows in its time, however soon it comes.
            os.utime(path, ns=(time.time_ns(), min(modified, time.time_ns() - _BACKDATED_NS)))
        return Copy(original.path, version, path, stamp_of(path))

    def take_back(self, copy: Copy) -> bool:
        """Move an unchanged copy out of its evaluation's folder, if it is worth keeping."""
        if copy.version is None:
            return False
        with suppress(OSError), self._lock:
            self._count += 1
            spare = copy.path.replace(self._store() / str(self._count))
            self._spares[copy.original].append(Copy(copy.original, copy.version, spare, copy.stamp))
            return True
        return False

    def _start_afresh(self) -> None:
        self._spares: defaultdict[Path, list[Copy]] = defaultdict(list)
        self._lock, self._process, self._count = threading.Lock(), os.getpid(), 0
        self._folder: Path | None = None

    def _reuse(self, original: Path, version: Stamp, path: Path) -> bool:
        if self._process != os.getpid():  # after a fork, the spares are still the parent's
            self._start_afresh()
        with self._lock:
            while self._spares[original]:
                spare = self._spares[original].pop()
                if spare.version == version and spare.is_unchanged:
                    spare.path.replace(path)
                    return True
                spare.path.unlink(missing_ok=True)
        return False

    def _store(self) -> Path:
        if self._folder is None or not self._folder.is_dir():
            self._folder = Path(tempfile.mkdtemp(prefix="vsbbo-copies-", dir=self._work_dir))
            theirs, ours = os.pipe()
            weakref.finalize(self, _clear_away, self._folder, ours, os.getpid())
            with os.fdopen(theirs) as pipe:
                subprocess.run(
                    [*_SWEEPER, self._folder],
                    stdin=pipe,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env={
                        "PATH": os.environ.get("PATH", os.defpath)
                    },  # or it would be ended with Ray's workers
                    start_new_session=True,
                )
        return self._folder


def _clear_away(folder: Path, pipe: int, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
    os.close(pipe)


def stamp_of(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_mode
