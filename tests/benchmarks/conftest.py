from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

import pytest


@pytest.fixture
def folder():
    return Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def script(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    return lambda name: SimpleNamespace(**run_path(str(folder / name)))
