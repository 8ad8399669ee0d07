"""Each case runs in new processes, as machine code once loaded stays in memory."""

import os
import subprocess
import sys

import pytest

TRIDIA_AT_ITS_START = 100 * 101 / 2 - 1
LOAD = """
from vsbbo import cutest
from vsbbo.cutest import evaluator

set_up = evaluator.set_up
evaluator.set_up = lambda *arguments: print("built") or set_up(*arguments)
print(cutest.load("TRIDIA", 100, shift=False).f0)
"""


def start(cache):
    environment = os.environ | {"VSBBO_CACHE": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-c", LOAD],
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def has_built(process, warning=""):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert warning in errors if warning else not errors
    assert float(output.split()[-1]) == TRIDIA_AT_ITS_START
    return "built" in output


def entries(cache):
    return {path: path.read_bytes() for path in cache.rglob("*") if path.is_file() and path.suffix != ".lock"}


def test_of_concurrent_writers_one_builds_and_all_agree(tmp_path):
    processes = [start(tmp_path) for _ in range(4)]
    assert sum(map(has_built, processes)) == 1
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-50] + bytes([content[-50] ^ 1]) + content[-49:],
    ],
    ids=["empty", "cut short", "one bit"],
)
def test_damaged_entries_are_built_again(tmp_path, damage):
    assert has_built(start(tmp_path))
    damaged = {path: damage(content) for path, content in entries(tmp_path).items()}
    for path, content in damaged.items():
        path.write_bytes(content)
    assert has_built(start(tmp_path))
    assert all(content != damaged[path] for path, content in entries(tmp_path).items())
    assert not has_built(start(tmp_path))


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    # Unlike a folder's permissions, a file in the way stops root too.
    (tmp_path / "cutest").touch()
    assert has_built(start(tmp_path), warning="Set VSBBO_CACHE to a writable folder")


def test_a_full_cache_is_read_without_any_write(tmp_path):
    has_built(start(tmp_path))
    for lock in tmp_path.rglob("*.lock"):
        lock.unlink()
    for path in tmp_path.rglob("*"):
        path.chmod(0o555)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert not has_built(start(tmp_path))
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
