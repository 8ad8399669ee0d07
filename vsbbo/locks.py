"""A lock on a path that no dead process can keep, also on shared disks that lack `flock`."""

import errno
from collections.abc import Callable
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease

# A holder renews its lease three times in this span. One that is not renewed for so long has ended.
LEASE_SECONDS = 30.0
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def acquired(path: Path, waits: bool, on_loss: Callable[[], None] = lambda: None) -> BaseFileLock:
    """Raises TimeoutError if a living process has it, unless `waits`.

    `on_loss` is called from another thread if this process stood still and was taken for dead.
    """
    lock: BaseFileLock = FileLock(path, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(timeout=-1 if waits else 0)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lock = SoftFileLease(
            f"{path}.lease",
            lease_duration=LEASE_SECONDS,
            on_compromise=lambda _: on_loss(),
            thread_local=False,
        )
        # Only by watching it for its whole span can the lease of another host be seen to have ended.
        lock.acquire(timeout=-1 if waits else 1.2 * LEASE_SECONDS)
    return lock
