"""Workers that import a module afresh never pass off its file's values as those of the one in memory."""

import importlib
import sys
import types

import numpy as np
import pytest

import vsbbo
from vsbbo.workers.imported import check_imported
from vsbbo.workers.packing import hindrance_of
from vsbbo_cluster import multistart, ray_map

HELPER = """
import threading
CENTRE, lock = 0.0, threading.Lock()

def bowl(x):
    with lock:
        return (x[0] - CENTRE) ** 2
"""
MODEL = """
import importlib
import numpy as np
from afresh_helper import bowl

def inside(x):
    import afresh_helper
    return afresh_helper.bowl(x)

def nested(x):
    def inner():
        from afresh_helper import CENTRE
        return CENTRE
    return (x[0] - inner()) ** 2

def computed(x):
    return importlib.import_module("afresh_" + "helper").bowl(x)

def indirect(x):
    import afresh_unloaded
    return afresh_unloaded.bowl(x)

def noisy(x):
    return bowl(x) + np.random.normal(scale=0.1)

def installed(x):
    import json, scipy.special, cmaes
    return np.sum(x)
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    texts = {"helper": HELPER, "model": MODEL, "unloaded": "from afresh_helper import bowl"}
    for name, text in texts.items():
        (tmp_path / f"afresh_{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("afresh_model")
    for name in texts:
        sys.modules.pop(f"afresh_{name}", None)


def change_helper():
    sys.modules["afresh_helper"].CENTRE = 3.0


def test_each_way_to_a_fresh_import_is_seen(model):
    for name in ("bowl", "inside", "nested", "computed", "indirect"):
        assert hindrance_of(getattr(model, name)), name
    assert hindrance_of(model.installed) is None


def test_so_is_a_package_with_compiled_parts(model, monkeypatch, tmp_path):
    part = types.ModuleType("afresh_model.part")
    part.__file__ = str(tmp_path / "afresh_model" / "part.so")
    monkeypatch.setitem(sys.modules, part.__name__, part)
    assert "compiled parts" in hindrance_of(model.installed)


@pytest.mark.parametrize("name", ["inside", "noisy"])
def test_processes(model, name):
    change_helper()
    with pytest.raises(vsbbo.InputError, match=r"best point.*afresh"):
        vsbbo.minimize(getattr(model, name), [1], workers=2, max_evals=100, seed=0)


def test_a_multistart_of_a_file(pool, model):
    change_helper()
    with pytest.raises(vsbbo.InputError, match=r"imports 'afresh_helper'.*afresh"):
        multistart(f"{model.__file__}:inside", [(-5, 5)], runs=2, max_evals=40)


def test_a_direct_call_of_ray_map(pool, model):
    with ray_map() as on_ray, ray_map(verify=False) as unchecked:
        assert on_ray(model.inside, [[1], [2]]) == [1, 4]
        with pytest.raises(vsbbo.InputError, match="verify=False"):
            on_ray(lambda x, inside=model.inside: {"f": inside(x)}, [[1]])
        change_helper()
        for function in (model.inside, model.bowl):
            with pytest.raises(vsbbo.InputError, match=r"argument number 1.*afresh"):
                on_ray(function, [[1.5], [2]])  # The first has the same value as before.
        assert unchecked(model.inside, [[2]]) == [4]


@pytest.mark.parametrize("draw", ["standard_normal", "standard_exponential", "poisson"])
def test_noise_alone_is_no_change(draw):
    draw = getattr(np.random.default_rng(0), draw)
    for _ in range(200):
        sample = draw(size=10)
        check_imported(draw, sample.mean(), "", "", noise=sample.std(ddof=1))
        check_imported(draw, draw(), "", "")
    with pytest.raises(vsbbo.InputError):
        check_imported(draw, -10.0, "", "", noise=1.0)
