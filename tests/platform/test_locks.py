"""Shared disks answer `flock` with one of several errors. The other host is a process with another name."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

from vsbbo import locks
from vsbbo.cache import cached_bytes
from vsbbo.errors import InputError
from vsbbo.runs.folder import ResultFolder

LEASE = 1.5
OTHER_HOST = f"""
import fcntl, socket, sys
socket.gethostname = lambda: "other-host"

def refuse(*_):
    raise OSError(int(sys.argv[1]), "no flock here")

fcntl.flock = refuse
from vsbbo import locks
from vsbbo.cache import cached_bytes
from vsbbo.runs.folder import ResultFolder

locks.LEASE_SECONDS = {LEASE}
with ResultFolder(sys.argv[2], "run"):
    cached_bytes("entry", lambda: input("holding\\n"))
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def holder(request, monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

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
    holder.kill()
    holder.wait()
    assert cached_bytes("entry", lambda: b"built") == b"built"
    for _ in range(2):
        with ResultFolder(tmp_path / "out", "run") as folder:
            assert folder.write("note", "written").read_text() == "written"
