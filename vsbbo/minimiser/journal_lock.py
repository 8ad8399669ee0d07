"""Let one run at a time hold a journal, by a lock that the system drops when its holder dies."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

Release = Callable[[], None]


def lock(path: Path, file: IO[bytes]) -> Release:
    """Raises BlockingIOError if another run has it. Some network file systems have no locks at all."""
    try:
        import fcntl
    except ImportError:
        return _lock_beside(path.with_name(f"{path.name}.lock"))

    def release() -> None:
        # Closing alone would leave the lock with any process that the objective has forked.
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        pass
    return release


def _lock_beside(path: Path) -> Release:
    """SQLite knows how to lock a file on every system."""
    try:
        database = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
    except sqlite3.Error:
        return lambda: None
    try:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        database.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise BlockingIOError from None
        return lambda: None

    def release() -> None:
        database.close()
        with suppress(OSError):  # Windows refuses if the next run has it open already
            path.unlink()

    return release
