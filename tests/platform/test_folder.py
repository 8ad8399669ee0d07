import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vsbbo.config import read_yaml
from vsbbo.errors import InputError, WorkError
from vsbbo.runs.folder import FORMAT, MARKER, ResultFolder, read_folder_info


def test_a_folder_keeps_its_kind_config_versions_and_summary(tmp_path):
    with ResultFolder(tmp_path / "a b" / "é", "run") as folder:
        folder.save_config({"name": "1e-6", "max_time": math.inf})
        folder.write_summary({"f": math.inf, "x": np.array([1.0, np.nan]), "runs": np.int64(3)})
    with ResultFolder(folder.path, "run") as again:
        assert read_yaml(again.path / "config.yaml") == {"name": "1e-6", "max_time": math.inf}
    summary = json.loads((folder.path / "summary.json").read_text())
    assert summary == {"format": FORMAT, "kind": "run", "f": None, "x": [1.0, None], "runs": 3}
    assert [versions["numpy"] for versions in read_folder_info(folder.path).versions] == [np.__version__]


def test_a_second_driver_is_refused_until_the_first_is_killed(tmp_path):
    code = "from vsbbo.runs.folder import *\n"
    code += f"with ResultFolder({str(tmp_path)!r}, 'run'): print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="another vsbbo is working"), ResultFolder(tmp_path, "run"):
            pass
        first.kill()
    with ResultFolder(tmp_path, "run") as folder:
        assert folder.write("a.txt", "free").read_text() == "free"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (MARKER, json.dumps({"format": FORMAT, "kind": "tune", "versions": []}), "results of `vsbbo tune`"),
        (MARKER, json.dumps({"format": FORMAT + 1}), "Upgrade vsbbo"),
        (MARKER, "{", "cannot be read"),
        ("config.yaml", "mine: 1", "could overwrite"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused_and_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message), ResultFolder(tmp_path, "run"):
        pass
    assert {file.name: file.read_text() for file in tmp_path.glob("[!.]*")} == {name: content}


def test_a_file_in_the_way_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(InputError, match="Choose another --out"),
        ResultFolder(tmp_path / "file" / "x", "run"),
    ):
        pass


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's always-full device")
def test_a_full_disk_is_a_work_error(tmp_path):
    with pytest.raises(WorkError, match="disk is full"), ResultFolder(tmp_path, "run"):
        Path("/dev/full").write_text("x")


def test_a_write_that_runs_out_of_room_keeps_the_old_file(tmp_path):
    code = f"""
import resource
from vsbbo.runs.folder import ResultFolder
with ResultFolder({str(tmp_path)!r}, "run") as folder:
    folder.write("a.txt", "old")
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    folder.write("a.txt", "new" * 1000)
"""
    stderr = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "WorkError" in stderr and "the disk is full" in stderr
    assert (tmp_path / "a.txt").read_text() == "old"
    assert not list(tmp_path.glob("*.partial"))
