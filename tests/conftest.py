import os
import shutil

import pytest

pytest_plugins = ["ray_fixtures"]


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if shutil.which(program) is None:
                refuse = pytest.fail if os.environ.get("VSBBO_REQUIRE_PROGRAMS") else pytest.skip
                refuse(f"needs the system program {program}")
