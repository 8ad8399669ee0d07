"""Two machines joined by a cable: each has a network, a host name and a /tmp of its own, and no way out."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from cluster.hosts import environment_without_ray, kill_family

from vsbbo.disk.cache import cache_dir

ADDRESSES = {"first": "10.9.0.1", "second": "10.9.0.2"}


class Machines:
    """They share `folder`, and the cache and the code, wherever those lie."""

    def __init__(self, folder):
        self.folder, self._holders, self._processes = folder, {}, []
        self.environment = environment_without_ray() | {"HOME": str(folder), "TMPDIR": "/tmp"}
        self.environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self._user = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]

    def __enter__(self):
        hosts = self.folder / "hosts"
        hosts.write_text(
            "127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in ADDRESSES.items())
        )
        self._boot("first", ["unshare", *["--map-root-user"] * bool(self._user)], hosts)
        # The second is made from the first's user namespace, so that one cable can join them.
        enter = ["nsenter", f"--target={self._holders['first'].pid}", *self._user] if self._user else []
        self._boot("second", [*enter, "unshare"], hosts)
        peer = f"peer name cable netns {self._holders['second'].pid}"
        self.run("first", "sh", "-c", f"ip link add cable type veth {peer}")
        for name, ip in ADDRESSES.items():
            self.run(name, "sh", "-c", f"ip address add {ip}/24 dev cable && ip link set cable up")
        return self

    def __exit__(self, *_):
        for process in [*reversed(self._processes), *self._holders.values()]:
            if process.poll() is None:
                kill_family(process.pid)
            process.wait()

    def start(self, name, *command, variables=(), cwd=None, **options):
        enter = ["nsenter", f"--target={self._holders[name].pid}", *self._user, "--net", "--uts", "--mount"]
        environment = self.environment | {"NODE_NAME": name, **dict(variables)}
        words = [*enter, "env", f"--chdir={cwd or self.folder}", *command]
        self._processes.append(subprocess.Popen(words, env=environment, text=True, **options))
        return self._processes[-1]

    def run(self, name, *command, **options):
        process = self.start(name, *command, stdout=subprocess.PIPE, **options)
        output, _ = process.communicate(timeout=300)
        assert process.returncode == 0, output
        return output

    def left_in_tmp(self, name):
        shared = {path.relative_to("/tmp").parts[0] for path in self._shared()}
        return sorted({path.name for path in self._tmp(name).iterdir()} - shared)

    def _tmp(self, name):
        return self.folder / f"tmp-of-{name}"

    def _shared(self):
        needed = {self.folder, cache_dir(), Path(__file__).parents[2], Path(sys.prefix)}
        return sorted(path for path in needed if path.is_relative_to("/tmp"))

    def _boot(self, name, unshare, hosts):
        steps = [
            ["ip", "link", "set", "lo", "up"],
            ["hostname", name],
            ["mount", "--bind", hosts, "/etc/hosts"],
        ]
        self._tmp(name).mkdir()
        for path in self._shared():
            (seen := self._tmp(name) / path.relative_to("/tmp")).mkdir(parents=True, exist_ok=True)
            steps.append(["mount", "--bind", path, seen])
        steps += [["mount", "--rbind", self._tmp(name), "/tmp"], ["echo"]]
        script = " && ".join(shlex.join(map(str, step)) for step in steps) + " && exec cat"
        command = [*unshare, "--net", "--uts", "--mount", "sh", "-c", script]
        self._holders[name] = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holders[name].stdout.readline()
