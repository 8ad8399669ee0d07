import os
import time

import pytest
from click.testing import CliRunner

from vsbbo.disk.cache import cached_bytes, digest
from vsbbo.disk.cache_command import cache

OLD, USED, NEW = (
    f"solver/{digest('a')}-{digest('b')}.code",
    f"cutest/BOX-10-{digest('c')}",
    f"mixed/{digest('d')}",
)
FOREIGN = ["notes.txt", "solver/thesis.tex", f"photos/{digest('e')}"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("VSBBO_CACHE", str(tmp_path))
    for name in (OLD, USED):
        cached_bytes(name, lambda: bytes(2_000_000))
    for name in [*FOREIGN, f"{OLD}.0123456789ab.partial"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 40 * 86_400,) * 2)
    cached_bytes(USED, pytest.fail)
    cached_bytes(NEW, lambda: b"new")
    return tmp_path


def said(*arguments):
    result = CliRunner().invoke(cache, arguments)
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split())


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_showing_removes_nothing(folder):
    before = files_in(folder)
    assert "the solver 1 2.0 1 2.0" in said() and "CUTEst problems 1 2.0 0 0.0" in said()
    assert files_in(folder) == before


def test_pruning_keeps_what_was_read_lately_and_all_that_is_not_ours(folder):
    assert "Removed 0 entries" in said("--prune", "--days", "41")
    assert "Removed 1 entry, 2.0 MB." in said("--prune")
    assert files_in(folder) == {USED, NEW, f"{NEW}.lock", *FOREIGN}
    assert "is empty" in said("--prune", "--days", "0")
    assert files_in(folder) == set(FOREIGN)
