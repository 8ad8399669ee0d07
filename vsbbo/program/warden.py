"""Kill a program with all that it has started. As a script, it does so for a driver that has died.

Its arguments are the mark in the program's environment, and the program's process id if that is known.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress


def kill_family(mark: str, leader: int | None) -> None:
    """`timeout` and `mpirun` leave the process group, a daemon the session, and `env -i` drops the mark."""
    import psutil  # an evaluation that ends by itself need not wait for it

    def members() -> Iterator[psutil.Process]:
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if os.getsid(pid) == leader or mark in process.environ():
                    yield process
                    yield from process.children(recursive=True) if pid == leader else ()

    # All stand still before any dies, so that no script takes its next step or starts another process.
    family: set[psutil.Process] = set()
    try:
        while new := set(members()) - family:
            family |= new
            for process in new:
                with suppress(psutil.Error):
                    process.suspend()
    finally:
        for process in sorted(family, key=lambda each: each.pid != leader):
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    kill_family(sys.argv[1], int(sys.argv[2]) if sys.argv[2] else None)
