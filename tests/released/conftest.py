from functools import cache

import pytest
from released.samples import copy_sample
from released.work import WORK


@pytest.fixture
def sample(tmp_path):
    """`sample(name)` is the path of a copy of that file or folder of formats/1."""
    return lambda name: copy_sample(name, tmp_path)


@pytest.fixture(scope="session")
def fresh(pool, tmp_path_factory):
    """`fresh(name)` is the result folder of that entry of `WORK`, written once by the current code."""

    @cache
    def folder(name):
        out = tmp_path_factory.mktemp("fresh")
        WORK[name](out)
        return out

    return folder
