"""A process that outlives the driver just long enough to clear away its embedded Ray.

Ray's own processes die with the driver, but not the programs that its workers started, nor its files.
Run as a script: it waits for a byte or the end of stdin, which comes even after `kill -9`.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

import psutil

# Every process of an embedded Ray inherits this variable, set to that Ray's private folder.
MARK = "RAY_VSBBO_FOLDER"


def _marked_processes(folder: str) -> list[psutil.Process]:
    processes = psutil.process_iter(["environ"])
    return [process for process in processes if (process.info["environ"] or {}).get(MARK) == folder]


def _clear_away(folder: str) -> None:
    # A dying process may still start another, so look again, but not for ever.
    for _ in range(50):
        processes = _marked_processes(folder)
        if not processes:
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=0.05)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A scheduler sends it to every process of a job.
    os.read(0, 1)
    _clear_away(sys.argv[1])
