"""Shared disks answer `flock` with one of several errors. The other host is a process with another name."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

from vsbbo import minimize
from vsbbo.disk import locks
from vsbbo.disk.cache import cached_bytes
from vsbbo.errors import InputError
from vsbbo.runs.folder import ResultFolder

LEASE = 1.5
OTHER_HOST = f"""
import fcntl, socket, sys
socket.gethostname = lambda: "other-host"

def refuse(*_):
    raise OSError(int(sys.argv[1]), "no flock here")

fcntl.flock = refuse
from pathlib import Path
from vsbbo.disk import locks
from vsbbo.disk.cache import cached_bytes
from vsbbo.minimiser.journal_file import JournalFile
from vsbbo.runs.folder import ResultFolder

locks.LEASE_SECONDS = {LEASE}
with ResultFolder(sys.argv[2], "run"):
    journal = JournalFile(Path(sys.argv[2] + ".jsonl"), b"")
    cached_bytes("entry", lambda: input("holding\\n"))
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def holder(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    minimize(sum, [1], max_evals=1)  # It loads the solver, before the cache is moved.
    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", LEASE)
    monkeypatch.setenv("VSBBO_CACHE", str(tmp_path / "cache"))
    command = [sys.executable, "-c", OTHER_HOST, str(request.param), tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"holding\n"
        yield process
        process.kill()


def test_without_flock_a_living_process_keeps_its_folder_and_a_dead_one_blocks_nothing(holder, tmp_path):
    with pytest.raises(InputError, match="another vsbbo is working"), ResultFolder(tmp_path / "out", "run"):
        pass
    terms = {"x0": [1], "max_evals": 3, "journal": tmp_path / "out.jsonl"}
    with pytest.raises(InputError, match="Another run is using"):
        minimize(pytest.fail, **terms)
    holder.kill()
    holder.wait()
    assert cached_bytes("entry", lambda: b"built") == b"built"
    for _ in range(2):
        with ResultFolder(tmp_path / "out", "run") as folder:
            assert folder.write("note", "written").read_text() == "written"
    assert minimize(sum, **terms).nfev == 3 and not list(tmp_path.glob("out.jsonl.*"))


# In front of the C library, it answers every request for a record lock with an error.
NO_RECORD_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>
int fcntl64(int file, int command, long argument) {
    if (command >= 5 && command <= 7) { errno = REFUSAL; return -1; }
    return syscall(SYS_fcntl, file, command, argument);
}
"""


@pytest.mark.needs("cc")
@pytest.mark.skipif(sys.platform != "linux", reason="The stand-in for such a disk is a library for Linux.")
@pytest.mark.parametrize("refusal", ["ENOSYS", "ENOLCK"])
def test_sqlite_on_a_disk_without_locks_names_them(tmp_path, refusal):
    library = tmp_path / "disk.so"
    compiler = ["cc", "-shared", "-fPIC", f"-DREFUSAL={refusal}", "-xc", "-o", library, "-"]
    subprocess.run(compiler, input=NO_RECORD_LOCKS, text=True, check=True)
    command = [sys.executable, "-m", "vsbbo", "multistart", "himmelblau", "--out", tmp_path / "out"]
    done = subprocess.run(command, env=os.environ | {"LD_PRELOAD": library}, capture_output=True, text=True)
    assert done.returncode == 1 and "file locks" in done.stderr and "free space" not in done.stderr
