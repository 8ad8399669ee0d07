"""What differs between operating systems: Windows has no process groups."""

import os
import signal
from contextlib import suppress

from vsbbo.errors import InputError


def has_process_groups() -> bool:
    return hasattr(os, "killpg") and hasattr(signal, "SIGKILL")


def require_process_groups(what: str, remedy: str) -> None:
    if not has_process_groups():
        raise InputError(
            f"{what} needs the process groups of Linux or macOS, which this system lacks. On Windows, use "
            f"WSL. {remedy}"
        )


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def kill_descendants(parent: int) -> None:
    """Of a living process, on any system."""
    with suppress(ImportError):  # the caller has yet to end the parent, whatever happens here
        import psutil

        with suppress(psutil.Error):
            for member in psutil.Process(parent).children(recursive=True):
                with suppress(psutil.Error):
                    member.kill()
