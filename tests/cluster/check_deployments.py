"""Run the scripts of cluster/deploy against a SLURM and a Ray head of this test's own.

These are slow and need root, so pytest runs them only when it is given this file. The job submission needs
the extra `jobs`. Everything lives in a network namespace with nothing but loopback.
"""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cluster.hosts import environment_without_ray, is_alive, kill_family, quiet_ray_settings
from cluster.projects import Project
from waiting import wait_until

DEPLOY = Path(__file__).parents[2] / "cluster" / "deploy"

SLURM_CONF = """
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""


class Network:
    def __init__(self, folder):
        self.folder = folder
        self.environment = environment_without_ray() | quiet_ray_settings(folder / "home")
        self.environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        # SLURM's look-ups of IPv4 addresses fail on a host that has none but 127.0.0.1.
        set_up = "ip link set lo up && ip address add 127.0.0.2/8 dev lo"
        command = ["unshare", "--net", "sh", "-c", f"{set_up} && echo && exec cat"]
        self.processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)]
        assert self.processes[0].stdout.readline()

    def start(self, *command, **options):
        enter = ["nsenter", f"--target={self.processes[0].pid}", "--net"]
        self.processes.append(
            subprocess.Popen([*enter, *command], env=self.environment, text=True, **options)
        )
        return self.processes[-1]


@pytest.fixture
def network(temp):
    network = Network(temp)
    yield network
    for process in reversed(network.processes):
        if process.poll() is None:
            kill_family(process.pid)
        process.wait()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a project", tmp_path / "signals")


def test_a_slurm_job_saves_at_its_time_limit_and_the_next_one_resumes(network, project, undisturbed):
    expected = undisturbed("run")
    conf = network.folder / "slurm.conf"
    conf.write_text(SLURM_CONF.format(host=socket.gethostname(), folder=network.folder))
    network.environment["SLURM_CONF"] = str(conf)
    for daemon in ("slurmctld", "slurmd"):
        network.start(daemon, "-D")
    wait_until(lambda: network.start("sinfo", "-ho%t", stdout=subprocess.PIPE).communicate()[0] == "idle\n")

    log = project.folder / "job.log"
    options = ["--wait", "--cpus-per-task=1", "--mem=2G", f"--output={log}", "--open-mode=append"]
    submit = ["sbatch", *options, DEPLOY / "slurm.sbatch", *project.arguments("run", "out")]
    project.hold("run")
    job = network.start(*submit, cwd=project.folder)
    (worker,) = wait_until(project.held, job)
    (script,) = [parent for parent in psutil.Process(worker).parents() if parent.name() == "slurm_script"]
    family = script.children(recursive=True)
    network.start("scancel", "--batch", "--signal=TERM", "--name=vsbbo").wait()
    assert job.wait(240) == 130, log.read_text()
    wait_until(lambda: not any(map(is_alive, family)))

    project.release()
    assert network.start(*submit, cwd=project.folder).wait(240) == 0, log.read_text()
    assert project.answers("run", "out") == expected
    assert project.resumed("out") > 0


def test_a_submitted_job_leaves_its_results_on_the_head(network, project, undisturbed):
    expected = undisturbed("multistart")
    network.environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    options = ["--node-ip-address=127.0.0.1", "--num-cpus=1", "--num-gpus=0", '--resources={"TPU": 0}']
    head = network.start("ray", "start", "--head", "--block", *options, f"--temp-dir={network.folder}")
    wait_until((network.folder / "ray_current_cluster").exists, head)

    (project.folder / "multistart.yaml").rename(project.folder / "my search.yaml")
    arguments = ["http://127.0.0.1:8265", project.folder / "out", "multistart", "my search.yaml"]
    assert network.start(DEPLOY / "submit.sh", *arguments, cwd=project.folder).wait(240) == 0
    assert project.answers("multistart", "out") == expected
