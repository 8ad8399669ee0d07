"""What a worker process does: `python -m` this, with the numbers of any pipes that it inherits."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Client, Connection
from types import ModuleType

from vsbbo.program.group import Supervisor
from vsbbo.systems import kill_descendants, kill_group
from vsbbo.workers.task import Raised

# It ends the process group if `end_with_parent` cannot run, since compiled code holds Python's lock.
_WATCHDOG = ("/bin/sh", "-c", "read -r _; sleep 1; kill -s KILL 0")


def serve_on_posix(pipe: Connection, lifeline: int) -> None:
    for descriptor in (pipe.fileno(), lifeline):
        os.set_inheritable(descriptor, False)
    subprocess.Popen(_WATCHDOG, stdin=lifeline, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _serve(pipe, lambda: os.read(lifeline, 1), lambda: kill_group(0))


def serve_on_windows() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's affair
    address, key = pickle.load(sys.stdin.buffer)
    pipe, lifeline = (Client(address, authkey=key) for _ in range(2))
    _serve(pipe, lifeline.recv_bytes, _end_family)


def _end_family() -> None:
    kill_descendants(os.getpid())
    os._exit(1)


def _serve(pipe: Connection, read_lifeline: Callable[[], object], end_all: Callable[[], None]) -> None:
    supervisor = Supervisor()
    supervisor.watch_this_thread()

    def end_with_parent() -> None:
        """Nothing is written to the lifeline, so the read ends once the parent has closed it, or has died."""
        with suppress(EOFError, OSError):
            read_lifeline()
        supervisor.cancel()
        end_all()

    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        sys.argv[:], make_function = pipe.recv()
        try:
            function = make_function()
        except BaseException as error:
            pipe.send(Raised(error))
            return
        pipe.send(None)
        while True:
            pipe.send(function(pipe.recv()))


if __name__ == "__main__":
    sys.modules[__name__] = ModuleType(__name__)  # for the definitions of the user's script
    if sys.argv[1:]:
        serve_on_posix(Connection(int(sys.argv[1])), int(sys.argv[2]))
    else:
        serve_on_windows()
