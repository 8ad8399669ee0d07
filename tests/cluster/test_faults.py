"""Faults on one machine, through the commands. Each ends with the answers of an undisturbed run."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from cluster.hosts import (
    environment_without_ray,
    has_namespaces,
    is_alive,
    kill_family,
    private_network,
)
from cluster.projects import COMMANDS, Project
from waiting import wait_until

from vsbbo.disk.cache import cache_dir


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project", tmp_path / "signals")


def start(arguments, wrapper=(), **variables):
    return subprocess.Popen(
        [*private_network(), *wrapper, sys.executable, "-m", "vsbbo", *arguments, "--workers=1"],
        env=environment_without_ray() | variables,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_sigterm_saves_and_exits(project, undisturbed, command):
    expected = undisturbed(command)
    project.hold(command)
    # A job runner may ignore SIGTERM, and the driver would inherit and respect that.
    with start(project.arguments(command, "out"), ["env", "--default-signal=TERM"]) as driver:
        try:
            wait_until(project.held, driver)
            family = psutil.Process(driver.pid).children(recursive=True)
            # A batch system signals all of a job's processes, and Ray's may be the first to act on it.
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.terminate()
            with suppress(subprocess.TimeoutExpired):
                driver.wait(timeout=2)
            with suppress(ProcessLookupError):
                os.killpg(driver.pid, signal.SIGTERM)
            errors = driver.communicate(timeout=120)[1]
        finally:
            project.release()
    assert driver.returncode == 130, errors
    assert errors.endswith("the same command resumes.\n")
    wait_until(lambda: not any(map(is_alive, family)))

    assert project.finish_here(command, "out") == expected
    assert project.resumed("out") > 0


def test_the_end_of_ray_itself_is_an_error_and_marks_no_run_as_failed(project, undisturbed):
    expected = undisturbed("run")
    project.hold("run")
    with start(project.arguments("run", "out")) as driver:
        try:
            (worker,) = wait_until(project.held, driver)
            kill_family(psutil.Process(worker).ppid())
            errors = driver.communicate(timeout=120)[1]
        finally:
            project.release()
    assert driver.returncode == 1, errors
    assert "Finished work is safe: run the same command again." in errors, errors
    assert project.finish_here("run", "out") == expected


def test_a_cache_that_is_damaged_and_read_only_changes_no_result(project, undisturbed, tmp_path):
    expected = undisturbed("run")
    cache = tmp_path / "cache"
    shutil.copytree(cache_dir() / "solver", cache / "solver")
    (cache / "cutest").mkdir()
    for entry in cache_dir().glob("cutest/ROSENBR-*"):
        (cache / "cutest" / entry.name).write_bytes(entry.read_bytes()[:-1])
    for folder in (cache / "cutest", cache):
        folder.chmod(0o555)
    # Permissions do not bind root, but a mount does.
    mount = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', cache]
    if not has_namespaces() and os.geteuid() == 0:
        pytest.skip("needs a mount namespace to make a folder read-only for root")

    with start(project.arguments("run", "out"), mount * has_namespaces(), VSBBO_CACHE=str(cache)) as driver:
        errors = driver.communicate(timeout=300)[1]
    assert driver.returncode == 0, errors
    assert "Set VSBBO_CACHE to a writable folder" in errors
    assert project.answers("run", "out") == expected
