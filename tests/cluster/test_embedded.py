"""Whole lives of a Ray, each in a new process and, where the system allows, with no network but loopback."""

import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cluster.hosts import environment_without_ray, is_alive, private_network
from waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's affinity and /proc")


def start(name, folder, temp, wrapper=()):
    command = [*private_network(), *wrapper, sys.executable, Path(__file__).with_name("drivers.py"), name]
    environment = environment_without_ray() | {"RAY_TMPDIR": str(temp), "HOME": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, process_group=0, **pipes)


def facts_of(driver):
    try:
        output, errors = driver.communicate(timeout=300)
    finally:
        driver.kill()
    assert driver.returncode == 0, errors
    return json.loads(output) | {"stderr": errors}


def is_loopback(text):
    return ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory, temp):
    folder = tmp_path_factory.mktemp("ordinary")
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
    strace = (
        ["strace", "-f", "--seccomp-bpf", "-e", calls, "-o", "calls.txt"] if shutil.which("strace") else []
    )
    return facts_of(start("ordinary_use", folder, temp, strace)) | {"folder": folder}


@pytest.mark.needs("strace")
def test_every_address_in_every_system_call_is_loopback(ordinary):
    calls = (ordinary["folder"] / "calls.txt").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert addresses
    assert [address for address in addresses if not is_loopback(address)] == []
    assert "htons(53)" not in calls


def test_it_listens_on_loopback_only(ordinary):
    assert ordinary["listening"]
    assert all(map(is_loopback, ordinary["listening"]))


def test_a_client_without_the_token_is_refused(ordinary):
    assert "AuthenticationError" in ordinary["stranger"]


def test_affinity_sets_the_default_and_more_workers_than_cores_run_at_once(ordinary):
    assert ordinary["default_workers"] == 1
    assert ordinary["pinned"]


def test_environment_and_signal_handler_are_as_before(ordinary):
    assert ordinary["restored"] == [True, True, True]


def test_a_worker_that_is_killed_for_memory_is_said_to_be(tmp_path, temp):
    assert "out of memory" in facts_of(start("short_of_memory", tmp_path, temp))["said"]


def test_no_process_or_file_is_left(ordinary, temp):
    assert ordinary["left"] == []
    assert list(temp.iterdir()) == []
    assert not (ordinary["folder"] / ".ray").exists()


def test_what_calls_print_goes_to_stderr(ordinary):
    assert "printed by a call" in ordinary["stderr"]


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill -9"])
def test_nothing_outlives_a_driver_that_is_stopped(ending, tmp_path, temp):
    with start("endless", tmp_path, temp) as driver:
        wait_until((tmp_path / "started").exists, driver)
        family = psutil.Process(driver.pid).children(recursive=True)
        assert "sleep" in [process.name() for process in family]
        if ending == "Ctrl-C":
            os.killpg(driver.pid, signal.SIGINT)
        else:
            driver.kill()
        driver.communicate(timeout=120)
    wait_until(lambda: not any(map(is_alive, family)))
    assert list(temp.iterdir()) == []


def test_an_address_that_does_not_answer_fails_clearly_within_30_seconds(tmp_path, temp):
    facts = facts_of(start("addresses", tmp_path, temp))
    assert facts["closed"].startswith("WorkError: No Ray cluster answers at 127.0.0.1:")
    assert facts["silent"].startswith("WorkError: No Ray cluster answers at 127.0.0.1:")
    assert facts["waited"] < 30, facts
    assert all(re.match(r"InputError: .* is not HOST:PORT", message) for message in facts["malformed"])
