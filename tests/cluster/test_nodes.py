"""The commands on a cluster of real nodes that share no disk with the driver."""

import json
import os
import re
import signal
import socket
from importlib.metadata import version

import psutil
import pytest
from cluster.hosts import Cluster, is_alive, kill_family
from cluster.projects import Project
from waiting import wait_until

from vsbbo_cluster.admission import installed_versions, refusal_of


@pytest.fixture(scope="module")
def cluster(temp, undisturbed):
    undisturbed("run")  # The solver is in the cache afterwards.
    with Cluster(temp) as running:
        yield running


@pytest.fixture(scope="module")
def project(cluster):
    return Project(cluster.project, cluster.folder / "signals")


@pytest.fixture(scope="module")
def licensed_node(cluster):
    cluster.add_node("licensed", num_cpus=4, num_gpus=1, memory=10**9, resources={"licence": 1})


def ending(driver):
    output, errors = driver.communicate(timeout=300)
    return driver.returncode, output, errors


def test_a_campaign_waits_for_nodes_and_survives_the_loss_of_a_worker_and_a_node(
    cluster, project, undisturbed
):
    project.hold("run")
    options = ["--address", cluster.address, "--set", "resources.custom.late=1"]
    options += ["--set", "verify=false"]  # Or the few tasks of the checks would wait in place of the runs.
    driver = cluster.start("-m", "vsbbo", *project.arguments("run", "late"), *options)
    wait_until(lambda: cluster.waiting_tasks() >= 20, driver)

    cluster.add_node("first", num_cpus=1, resources={"late": 1})
    (worker,) = wait_until(lambda: project.held("first"), driver)
    second = cluster.add_node("second", num_cpus=1, resources={"late": 1})
    wait_until(lambda: project.held("second"), driver)
    os.kill(worker, signal.SIGKILL)
    kill_family(second)
    project.release()

    status, _, errors = ending(driver)
    assert status == 0, errors
    assert "No node of the cluster offers 1 CPU, 1 late. Waiting" in errors
    assert project.answers("run", "late") == undisturbed("run")
    assert list(cluster.cache_of("first").glob("cutest/**/*ROSENBR*"))


@pytest.mark.parametrize("command", ["multistart", "tune"])
def test_a_killed_driver_resumes(cluster, project, licensed_node, undisturbed, command):
    arguments = ["-m", "vsbbo", *project.arguments(command, command), "--set", "resources.custom.licence=1"]
    project.hold(command)
    driver = cluster.start(*arguments, "--address", cluster.address)
    wait_until(lambda: project.held("licensed"), driver)
    driver.kill()
    driver.wait()
    project.release()

    status, _, errors = ending(cluster.start(*arguments, RAY_ADDRESS=cluster.address))
    assert status == 0, errors
    assert project.answers(command, command) == undisturbed(command)
    assert project.resumed(command) > 0


SURROUNDINGS = """
import json, os, ray
from vsbbo_cluster import connect
from vsbbo_cluster.calls import Call

def look_around(_):
    from kit.parts import late
    granted = ray.get_runtime_context().get_assigned_resources()
    names = ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES"]
    return granted, [os.environ[name] for name in names], late.VALUE

ray.init(os.environ["RAY_ADDRESS"], log_to_driver=False)
with connect(resources={"cpus": 2, "gpus": 0.5, "memory": "600MB"}) as pool:
    (result,) = pool.map(look_around, [[Call(None)]])
assert ray.is_initialized()
print(json.dumps([pool.workers, *result.value]))
"""


def test_on_the_callers_own_ray_a_call_gets_its_resources_and_packages(cluster, licensed_node):
    files = {"kit/__init__.py": "ONE = 1", "kit/parts/__init__.py": "", "script.py": SURROUNDINGS}
    for name, text in (files | {"kit/parts/late.py": "from .. import ONE\nVALUE = ONE + 1"}).items():
        (cluster.project / name).parent.mkdir(exist_ok=True)
        (cluster.project / name).write_text(text)
    driver = cluster.start("script.py", RAY_ADDRESS=cluster.address, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    status, output, errors = ending(driver)
    assert status == 0, errors
    # The node's memory has room for one call, though its CPUs and its GPU have room for two.
    assert json.loads(output) == [1, {"CPU": 2, "GPU": 0.5, "memory": 6e8}, ["1", "2", "0"], 2]


def test_another_library_on_a_node_is_named():
    refusal = refusal_of("there", installed_versions() | {"scipy": "1.0"})
    assert f"there has scipy 1.0, but this driver has scipy {version('scipy')}." in str(refusal)


def test_a_node_with_another_version_is_refused_by_name(cluster, project):
    record = cluster.folder / "older" / "vsbbo-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: vsbbo\nVersion: 0.0.1\n")
    cluster.add_node("old", {"PYTHONPATH": str(record.parent)}, num_cpus=1, resources={"old": 1})
    arguments = [*project.arguments("run", "old"), "--set", "resources.custom.old=1"]
    status, _, errors = ending(cluster.start("-m", "vsbbo", *arguments, RAY_ADDRESS=cluster.address))
    assert status == 1
    node = rf"{socket.gethostname()} \(127.0.0.1, ID \w+\)"
    assert re.search(
        rf"Error: The node {node} has vsbbo 0.0.1 .* driver has vsbbo {version('vsbbo')}", errors
    )
    assert "Traceback" not in errors


def test_a_driver_with_the_wrong_token_is_refused(cluster, project):
    (cluster.folder / "stale-token").write_text("0" * 64)
    arguments = [*project.arguments("run", "stranger"), "--address", cluster.address]
    driver = cluster.start("-m", "vsbbo", *arguments, RAY_AUTH_TOKEN_PATH=str(cluster.folder / "stale-token"))
    status, _, errors = ending(driver)
    assert status == 1
    assert re.search("Error: Could not join .*RAY_AUTH_TOKEN_PATH", errors, re.DOTALL)
    assert "Traceback" not in errors


def test_templates_and_copies_reach_a_node_that_cannot_see_them(cluster, licensed_node):
    files = {
        "deck.tpl": "{k}\n",
        "base.txt": "40\n",
        "run.sh": "#!/bin/sh\necho $(($(cat base.txt) + $(cat deck.inp))) > result.txt\n",
        "files.yaml": """
            command: ./run.sh
            variables: {k: {low: 2, high: 3, integer: true, start: 2}}
            templates: {deck.inp: deck.tpl}
            copy: [run.sh, base.txt]
            output: result.txt
            max_evals: 2
            resources: {custom: {licence: 1}}
        """,
    }
    for name, text in files.items():
        (cluster.project / name).write_text(text)
        (cluster.project / name).chmod(0o755)
    options = ["--address", cluster.address, "--batch", "1", "--json"]
    status, output, errors = ending(cluster.start("-m", "vsbbo", "solve", "files.yaml", *options))
    assert status == 0, errors
    assert json.loads(output)["fun"] == 42


def test_a_program_on_a_node_ends_when_its_driver_is_killed(cluster, licensed_node):
    pids, work = cluster.folder / "pids", cluster.folder / "work"
    pids.touch()
    (cluster.project / "sleeper.yaml").write_text(f"""
        command: [sh, -c, 'timeout 600 sleep 600 & echo $$ $! > "$0"; wait', {pids}, "{{x}}"]
        bounds: [[0, 1]]
        link: [{pids}]
        work_dir: {work}
        resources: {{custom: {{licence: 1}}}}
    """)
    driver = cluster.start(
        "-m", "vsbbo", "solve", "sleeper.yaml", "--address", cluster.address, "--batch", "1"
    )
    family = [psutil.Process(int(pid)) for pid in wait_until(lambda: pids.read_text().split(), driver)]
    driver.kill()
    wait_until(lambda: not (any(map(is_alive, family)) or any(work.iterdir())), seconds=90)
