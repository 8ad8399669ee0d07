"""Locks that no dead process can keep, also on shared disks that lack `flock`."""

import errno
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from filelock import BaseFileLock, FileLock, SoftFileLease, has_fcntl, lock_descriptor, unlock_descriptor

# A holder renews its lease three times in this span. One that is not renewed for so long has ended.
LEASE_SECONDS = 30.0
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def acquired(path: Path, waits: bool, on_loss: Callable[[], None] = lambda: None) -> BaseFileLock:
    """Raises TimeoutError if a living process has it, unless `waits`.

    `on_loss` is called from another thread if this process stood still and was taken for dead.
    """
    lock: BaseFileLock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=-1 if waits else 0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return _leased(path, waits, on_loss)
    return lock


def lock_open_file(path: Path, file: IO[bytes], on_loss: Callable[[], None]) -> Callable[[], None]:
    """Like `acquired` without waiting, for a file that holds data. Returns the function that releases it."""
    if not has_fcntl:  # On Windows, a lock on the file itself would keep its readers out.
        return acquired(Path(f"{path.resolve()}.lock"), False, on_loss).release
    try:
        is_ours = lock_descriptor(file.fileno(), blocking=False)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return _leased(path.resolve(), False, on_loss).release
    if not is_ours:
        raise TimeoutError
    # Closing alone would leave the lock with any process that has been forked since.
    return partial(unlock_descriptor, file.fileno())


def lacks_record_locks(folder: Path) -> bool:
    """Whether its disk refuses the locks of `fcntl`, which SQLite needs."""
    if has_fcntl:
        import fcntl

        try:
            with TemporaryFile(dir=folder) as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in _NO_LOCKS
    return False


def _leased(path: Path, waits: bool, on_loss: Callable[[], None]) -> BaseFileLock:
    lease = SoftFileLease(
        f"{path}.lease", lease_duration=LEASE_SECONDS, on_compromise=lambda _: on_loss(), thread_local=False
    )
    # Only by watching it for its whole span can the lease of another host be seen to have ended.
    lease.acquire(timeout=-1 if waits else 1.2 * LEASE_SECONDS)
    return lease
