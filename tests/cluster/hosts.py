"""Real Ray nodes on loopback, each with a home and cache of its own and no sight of the driver's folder.

Where the system allows, they run in a network namespace that holds nothing else.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import cache
from unittest.mock import patch

import psutil

from vsbbo.disk.cache import cache_dir

PRIVATE_NETWORK = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@cache
def has_namespaces():
    command = [*PRIVATE_NETWORK, "unshare", "--mount", "mount", "-t", "tmpfs", "none", "/tmp"]
    return bool(shutil.which("unshare")) and subprocess.run(command, capture_output=True).returncode == 0


def private_network():
    """A command prefix. With it, a Ray that tried to reach another host would reach none."""
    return PRIVATE_NETWORK if has_namespaces() else []


def environment_without_ray():
    return {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | {
        "VSBBO_CACHE": str(cache_dir())
    }


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_family(pid):
    """Like a power cut."""
    with suppress(psutil.NoSuchProcess):
        for member in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def quiet_ray_settings(home):
    """Without these, Ray looks for a LAN address, probes cloud metadata and reports its use."""
    home.mkdir(parents=True, exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(home),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "unsent:",
        "RAY_enable_metrics_collection": "0",
    }


class Cluster:
    """A head without CPUs, as an autoscaler would leave it. Drivers work in `project`."""

    def __init__(self, folder):
        self.folder, self.project = folder, folder / "project"
        self.project.mkdir()
        (folder / "token").write_text(secrets.token_hex(32))
        self.environment = environment_without_ray() | {
            "HOME": str(folder),
            "RAY_TMPDIR": str(folder),
            "RAY_AUTH_TOKEN_PATH": str(folder / "token"),
        }
        self._drivers = []

    def __enter__(self):
        hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', self.project]
        self._host = subprocess.Popen(
            [*(PRIVATE_NETWORK + hide if has_namespaces() else []), sys.executable, __file__],
            env=self.environment | quiet_ray_settings(self.folder / "head") | {"RAY_AUTH_MODE": "token"},
            cwd=self.folder / "head",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address = self._ask("address")
        return self

    def __exit__(self, *_):
        for process in [*self._drivers, self._host]:
            if process.poll() is None:
                kill_family(process.pid)
            process.communicate()

    def start(self, *command, **variables):
        """A driver on the head node."""
        enter = ["nsenter", f"--target={self._host.pid}", "--user", "--net", "--preserve-credentials"]
        driver = subprocess.Popen(
            [*(enter if has_namespaces() else []), sys.executable, *command],
            env=self.environment | variables,
            cwd=self.project,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._drivers.append(driver)
        return driver

    def add_node(self, name, variables=(), **options):
        """The process ID of its raylet. Its cache has the solver, which is slow to compile, and no more."""
        shutil.copytree(cache_dir() / "solver", self.cache_of(name) / "solver")
        own = {"NODE_NAME": name, "HOME": str(self.folder / name), "VSBBO_CACHE": str(self.cache_of(name))}
        return self._ask("add_node", variables=own | dict(variables), **options)

    def cache_of(self, name):
        return self.folder / name / "cache"

    def waiting_tasks(self):
        """As an autoscaler is told."""
        return self._ask("waiting_tasks")

    def _ask(self, method, **arguments):
        print(json.dumps([method, arguments]), file=self._host.stdin, flush=True)
        return json.loads(self._host.stdout.readline())


class Host:
    """The process that the nodes belong to."""

    def __init__(self):
        from ray import cluster_utils
        from ray._private.node import Node

        Node.start_api_server = lambda *_, **__: None
        self._cluster = cluster_utils.Cluster()
        # By default a dead node goes unnoticed for about 17 s.
        settings = {"health_check_period_ms": 500, "health_check_failure_threshold": 4}
        settings |= {"enable_worker_prestart": False, "prestart_worker_first_driver": False}
        self.add_node({}, num_cpus=0, include_dashboard=False, no_monitor=True, _system_config=settings)

    def address(self):
        return self._cluster.address

    def add_node(self, variables, resources=(), **options):
        # Counting TPUs asks a cloud metadata address.
        options |= {"resources": {"TPU": 0, **dict(resources)}, "node_ip_address": "127.0.0.1"}
        with patch.dict(os.environ, variables):
            return self._cluster.add_node(**options).all_processes["raylet"][0].process.pid

    def waiting_tasks(self):
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        state = get_cluster_resource_state(self._cluster.head_node.get_gcs_client())
        return sum(request.count for request in state.pending_resource_requests)


if __name__ == "__main__":
    host = Host()
    for line in sys.stdin:
        method, arguments = json.loads(line)
        print(json.dumps(getattr(host, method)(**arguments)), flush=True)
