"""What a worker process does: `python -m` this, with the numbers of its two pipes."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from vsbbo.objectives.program.group import Supervisor
from vsbbo.workers.task import Raised, unpack_task

# It ends the process group if `_end_with_parent` cannot run, since compiled code holds Python's lock.
_WATCHDOG = ("/bin/sh", "-c", "read -r _; sleep 1; kill -s KILL 0")


def serve(pipe: Connection, lifeline: int) -> None:
    for descriptor in (pipe.fileno(), lifeline):
        os.set_inheritable(descriptor, False)
    subprocess.Popen(_WATCHDOG, stdin=lifeline, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    supervisor = Supervisor()
    supervisor.watch_this_thread()
    threading.Thread(target=_end_with_parent, args=(lifeline, supervisor), daemon=True).start()
    with suppress(EOFError, ConnectionError):
        sys.argv[:], packed = pipe.recv()
        try:
            task = unpack_task(packed)
        except BaseException as error:
            pipe.send(Raised(error))
            return
        pipe.send(None)
        while True:
            pipe.send(task(pipe.recv()))


def _end_with_parent(lifeline: int, supervisor: Supervisor) -> None:
    """Nothing is written to that pipe, so the read returns once the parent has closed it, or has died."""
    os.read(lifeline, 1)
    supervisor.cancel()
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
