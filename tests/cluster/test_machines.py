"""A cluster of two machines, started as the docs say."""

import re
import secrets
import subprocess

import pytest
from cluster.hosts import has_namespaces, quiet_ray_settings
from cluster.machines import ADDRESSES, Machines
from cluster.projects import Project
from waiting import wait_until

pytestmark = pytest.mark.skipif(not has_namespaces(), reason="needs namespaces")
HEAD = f"{ADDRESSES['first']}:6379"


@pytest.fixture
def machines(tmp_path):
    (tmp_path / "token").write_text(secrets.token_hex(32))
    with Machines(tmp_path) as running:
        running.environment |= {"RAY_AUTH_TOKEN_PATH": str(tmp_path / "token"), "PYTHONUNBUFFERED": "1"}
        yield running


def started(machines, name, *command):
    node = machines.start(name, *command, stdout=subprocess.PIPE)
    assert any("Ray runtime started" in line for line in node.stdout)
    return node


def test_a_node_that_joins_by_ray_start_does_the_work(machines, tmp_path, undisturbed):
    expected, project = undisturbed("run"), Project(tmp_path / "project", tmp_path / "signals")
    machines.environment |= quiet_ray_settings(tmp_path) | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    start = ["ray", "start", "--block", '--resources={"TPU": 0}']
    own = [f"--node-ip-address={ADDRESSES['first']}", "--include-dashboard=false"]
    started(machines, "first", *start, "--head", "--port=6379", "--num-cpus=0", *own)
    started(machines, "second", *start, f"--address={HEAD}", "--num-cpus=1")
    project.hold("run")
    driver = machines.start("first", "vsbbo", *project.arguments("run", "out"), "--address", HEAD)
    wait_until(lambda: project.held("second"), driver)
    project.release()
    assert driver.wait(240) == 0
    assert project.answers("run", "out") == expected


@pytest.mark.needs("strace")
def test_our_node_is_private_talks_to_its_cluster_only_and_leaves_nothing(machines, tmp_path):
    watch = ["strace", "-Df", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmmsg", "-o", "calls.txt"]
    start = ["python", "-m", "vsbbo_cluster.node", "--num-cpus=0"]
    own = ["--head", "--port=6379", f"--node-ip-address={ADDRESSES['first']}"]
    nodes = [
        started(machines, "first", *watch, *start, *own),
        started(machines, "second", *start, f"--address={HEAD}"),
    ]
    for name, node in reversed(list(zip(ADDRESSES, nodes, strict=True))):
        (folder,) = machines.left_in_tmp(name)
        assert machines.run(name, "stat", "--format=%a", f"/tmp/{folder}") == "700\n"
        node.terminate()
        node.wait(60)
        assert machines.left_in_tmp(name) == []
    asked = set(re.findall(r'(?:inet_addr\(|"::ffff:)"?([\d.]+)"', (tmp_path / "calls.txt").read_text()))
    asked.discard("8.8.8.8")  # Ray looks up the route to it, to learn its own address. That sends nothing.
    assert ADDRESSES["first"] in asked and asked <= {"127.0.0.1", *ADDRESSES.values()}
