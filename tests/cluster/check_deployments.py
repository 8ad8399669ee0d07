"""Run the scripts of cluster/deploy against a SLURM and a Ray head of this test's own.

These are slow and need root, so pytest runs them only when it is given this file. The job submission needs
the extra `jobs`. Everything lives in two network namespaces that reach only each other.
"""

import secrets
from pathlib import Path
from subprocess import PIPE

import psutil
import pytest
from cluster.hosts import is_alive, kill_family, quiet_ray_settings
from cluster.machines import ADDRESSES, Machines
from cluster.projects import Project
from waiting import wait_until

DEPLOY = Path(__file__).parents[2] / "cluster" / "deploy"

SLURM_CONF = """
ClusterName=check
SlurmctldHost=first
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdParameters=config_overrides
NodeName=first CPUs=2 RealMemory=4000 Weight=1
NodeName=second CPUs=2 RealMemory=4000 Weight=2
PartitionName=all Nodes=ALL Default=YES
"""


@pytest.fixture
def machines(tmp_path):
    with Machines(tmp_path) as running:
        yield running


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a project", tmp_path / "signals")


@pytest.fixture
def submit(machines, project):
    """Starts SLURM, and gives a function that submits a campaign for both nodes."""
    conf = machines.folder / "slurm.conf"
    conf.write_text(SLURM_CONF.format(folder=machines.folder))
    machines.environment["SLURM_CONF"] = str(conf)
    machines.start("first", "slurmctld", "-D")
    for name in ADDRESSES:
        machines.start(name, "slurmd", "-D")
    wait_until(lambda: machines.start("first", "sinfo", "-ho%t", stdout=PIPE).communicate()[0] == "idle\n")
    # SLURM hands on the environment of sbatch, so the objective learns its node in another way.
    gate = project.folder / "terrain_gate.py"
    gate.write_text(gate.read_text().replace("os.environ.get('NODE_NAME', 'here')", "os.uname().nodename"))
    options = ["--wait", "--nodes=2", "--cpus-per-task=1", "--mem-per-cpu=1500", "--output=job.log"]
    command = ["sbatch", *options, DEPLOY / "slurm.sbatch", *project.arguments("run", "out")]
    return lambda: machines.start("first", *command, cwd=project.folder)


def held_on_both(project, job):
    """The process of each node's raylet."""
    workers = [wait_until(lambda name=name: project.held(name), job)[0] for name in ADDRESSES]
    return [psutil.Process(worker).parent() for worker in workers]


def test_a_slurm_job_saves_at_its_time_limit_and_the_next_one_resumes(machines, project, submit, undisturbed):
    expected, log = undisturbed("run"), project.folder / "job.log"
    project.hold("run")
    raylets = held_on_both(project, job := submit())
    assert all(f"memory,{1500 * 2**20}" in " ".join(raylet.cmdline()) for raylet in raylets)
    family = [member for raylet in raylets for member in raylet.parent().children(recursive=True)]
    machines.run("first", "scancel", "--batch", "--signal=TERM", "--name=vsbbo")
    assert job.wait(240) == 130, log.read_text()
    wait_until(lambda: not any(map(is_alive, family)))

    project.release()
    assert submit().wait(240) == 0, log.read_text()
    assert project.answers("run", "out") == expected
    assert project.resumed("out") > 0
    assert [machines.left_in_tmp(name) for name in ADDRESSES] == [[], []]


def test_a_slurm_job_outlives_a_node(machines, project, submit, undisturbed):
    expected = undisturbed("run")
    project.hold("run")
    _, second = held_on_both(project, job := submit())
    machines.run("first", "scontrol", "update", "nodename=second", "state=down", "reason=failed")
    kill_family(second.pid)
    project.release()
    assert job.wait(240) == 0, (project.folder / "job.log").read_text()
    assert project.answers("run", "out") == expected


def test_a_submitted_job_leaves_its_results_on_the_head(machines, project, undisturbed):
    expected = undisturbed("multistart")
    machines.environment |= quiet_ray_settings(machines.folder / "home")
    machines.environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    options = ["--node-ip-address=127.0.0.1", "--num-cpus=1", "--num-gpus=0", '--resources={"TPU": 0}']
    head = machines.start("first", "ray", "start", "--head", "--block", *options)
    wait_until((machines.folder / "tmp-of-first/ray/ray_current_cluster").exists, head)

    (project.folder / "multistart.yaml").rename(project.folder / "my search.yaml")
    arguments = ["http://127.0.0.1:8265", project.folder / "out", "multistart", "my search.yaml"]
    machines.run("first", DEPLOY / "submit.sh", *arguments, cwd=project.folder)
    assert project.answers("multistart", "out") == expected
