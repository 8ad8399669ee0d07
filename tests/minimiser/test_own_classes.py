"""On a worker, an objective can pickle its own classes as it can serially."""

import subprocess
import sys

import pytest

import vsbbo
from vsbbo.config.usercode import load_attribute
from vsbbo_cluster import ray_map

SAVER = """
import enum, pickle

class Client:
    class Mode(enum.Enum):
        FAST = 1

USUAL = Client.Mode.FAST

def square(x):
    return float(x @ x) + {offset}

def loss(x):
    client, mode, function = pickle.loads(pickle.dumps((Client(), Client.Mode.FAST, square)))
    assert type(client) is Client and mode is Client.Mode.FAST
    return function(x)

def late(x):
    import saver
    assert saver.USUAL is Client.Mode.FAST
    return loss(x)
"""


def first_value(fun, workers):
    return vsbbo.minimize(fun, [1, 2], max_evals=2, batch=2, workers=workers, seed=0, keep=True).evaluations[
        "f"
    ][0]


@pytest.mark.parametrize("name", ["loss", "late"])
def test_of_a_module_in_processes(tmp_path, name):
    (tmp_path / "saver.py").write_text(SAVER.format(offset=0))
    assert first_value(load_attribute(f"saver.py:{name}", tmp_path), 2) == 5


def test_of_a_module_on_ray_also_after_an_edit_and_without_its_file(pool, tmp_path):
    for offset, name in enumerate(["late", "late", "loss"]):
        (tmp_path / "saver.py").write_text(SAVER.format(offset=offset))
        fun = load_attribute(f"saver.py:{name}", tmp_path)
        if name == "loss":
            (tmp_path / "saver.py").unlink()
        with ray_map() as on_ray:
            assert first_value(fun, on_ray) == 5 + offset


@pytest.mark.parametrize(
    "source", ["from project.saver import loss", SAVER.format(offset=0)], ids=["package", "script"]
)
def test_of_a_package_and_of_the_script_itself(tmp_path, source):
    (tmp_path / "project").mkdir()
    (tmp_path / "project/__init__.py").write_text("from project.saver import Client")
    (tmp_path / "project/saver.py").write_text(SAVER.format(offset=0))
    call = "import vsbbo\nprint(vsbbo.minimize(loss, [1, 2], max_evals=1, workers=2).fun)"
    (tmp_path / "script.py").write_text(f"{source}\n{call}")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "5.0\n", done.stderr
