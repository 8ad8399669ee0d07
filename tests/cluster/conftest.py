import tempfile
from functools import cache
from pathlib import Path

import pytest
from cluster.projects import Project


@pytest.fixture(scope="module")
def temp():
    """A folder whose path is short enough for Ray's sockets."""
    with tempfile.TemporaryDirectory(prefix="t", dir="/tmp") as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def undisturbed(pool, tmp_path_factory):
    """The answers of a command on the session's embedded Ray."""
    project = Project(tmp_path_factory.mktemp("undisturbed"), tmp_path_factory.mktemp("signals"))
    return cache(lambda command: project.finish_here(command, command))
