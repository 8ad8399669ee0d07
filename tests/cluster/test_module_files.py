"""A worker that serves one project after another gives each its own modules."""

import pytest

from vsbbo.config.usercode import load_attribute
from vsbbo_cluster.calls import Call
from vsbbo_cluster.shipping import Packer, user_sources

# The ways in which code reaches a worker by name, and not by value.
MODELS = {
    "jitted": "import numba, helper\n@numba.njit\ndef f(_): return helper.K",
    "imported in the call": "def f(_):\n    import helper\n    return helper.K",
    "from a package": "def f(_):\n    from parts import inner\n    return inner.K",
    "unpicklable": "import threading, helper\nL = threading.Lock()\ndef f(_):\n    with L: return helper.K",
}


def project(folder, model, constant):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    files = {
        "model": model,
        "helper": f"K = {constant}",
        "parts/inner": f"K = {constant}",
        "parts/__init__": "",
    }
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def answers(pool, folder):
    """From enough chunks to meet both workers."""
    results = pool.map(load_attribute("model.py:f", folder), [[Call(0)]] * 6)
    return {result.failure or result.value for result in results}


@pytest.mark.parametrize("way", MODELS)
def test_projects_with_the_same_file_names_stay_apart(pool, tmp_path, way):
    first, second = (project(tmp_path / str(k), MODELS[way], k) for k in (1, 2))
    assert [answers(pool, folder) for folder in (first, second)] == [{1}, {2}]
    if way != "unpicklable":  # Without its name it must go by value, and is refused.
        assert answers(pool, first) == {1}


@pytest.mark.parametrize(
    "model", ["import numba\n@numba.njit\ndef f(_): return {}", MODELS["from a package"]]
)
def test_an_edit_reaches_the_workers(pool, tmp_path, model):
    assert [answers(pool, project(tmp_path, model.format(k), k)) for k in (1, 2)] == [{1}, {2}]


def test_a_sibling_does_not_hide_a_library(pool, tmp_path):
    project(tmp_path, "def f(_):\n    import cmaes\n    return hasattr(cmaes, 'CMA')", 0)
    (tmp_path / "cmaes.py").touch()
    assert answers(pool, tmp_path) == {True}


def test_a_node_without_the_disk_is_sent_the_right_projects_source(tmp_path):
    folders = [project(tmp_path / str(k), MODELS["imported in the call"], k) for k in (1, 2)]
    functions = [load_attribute("model.py:f", folder) for folder in folders]
    for function, text in zip(functions, (b"K = 1", b"K = 2"), strict=True):
        packer = Packer()
        packer.pack(function)
        assert user_sources(packer.module_files())["helper"].text == text
