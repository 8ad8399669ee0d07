"""What a run asks for, and what this machine has."""

import os

import pytest

from vsbbo.config import StrictModel, load_config
from vsbbo.errors import InputError
from vsbbo.resources import Resources
from vsbbo.workers.cpus import available_cpus, cgroup_quotas
from vsbbo_cluster import connect
from vsbbo_cluster.calls import Call


class Config(StrictModel):
    resources: Resources = Resources()


def read(tmp_path, text):
    (tmp_path / "c.yaml").write_text(f"resources: {text}")
    return load_config(tmp_path / "c.yaml", Config, []).config.resources


@pytest.mark.parametrize(
    ("written", "size"),
    [
        ("8GB", 8 * 10**9),
        ("8 GiB", 8 * 2**30),
        ("8G", 8 * 2**30),
        ("0.5gb", 5 * 10**8),
        ("512Mi", 2**29),
        ("2e9", 2 * 10**9),
    ],
)
def test_memory_is_read_as_slurm_and_kubernetes_write_it(tmp_path, written, size):
    assert read(tmp_path, f"{{memory: {written}}}").demand == {"CPU": 1, "memory": size}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{cpu: 2}", "Did you mean 'cpus'"),
        ("{cpus: 0}", "greater than 0"),
        ("{cpus: 1.5}", "whole number or a share below 1"),
        ("{gpus: -1}", "greater than or equal to 0"),
        ("{gpus: .inf}", "less than or equal to"),
        ("{memory: 8}", "such as 500MB"),
        ("{memory: lots}", "such as 500MB"),
        ("{custom: {GPU: 1}}", "Use the key 'gpus'"),
        ("{custom: {seat: 1e-9}}", "at least 0.0001"),
    ],
)
def test_bad_resources_are_refused_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"line 1.*{message}"):
        read(tmp_path, text)


def test_a_run_with_two_cpus_has_both_to_itself(pool):
    with connect(resources={"cpus": 2}) as wide:
        assert wide.workers == 1
        names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"]
        results = wide.map(lambda name: os.getenv(name), [[Call(name) for name in names]])
        assert [result.value for result in results] == ["2", "1"]


@pytest.mark.parametrize(
    ("resources", "offered"),
    [({"gpus": 1}, "0 GPU"), ({"memory": "900TB"}, "GB of memory"), ({"custom": {"seat": 1}}, "0 seat")],
)
def test_what_this_machine_lacks_is_refused_at_once(pool, resources, offered):
    with pytest.raises(InputError, match=f"this machine offers .*{offered}"), connect(resources=resources):
        pass


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"])
def test_a_slurm_allocation_limits_the_default(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert available_cpus() == 1


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, [2.5]),
        ("0::/user/job", {"user/job/cpu.max": "max 100000", "user/cpu.max": "300000 100000"}, [3]),
        (
            "5:cpuset:/\n4:cpu,cpuacct:/job",
            {
                "cpu/job/cpu.cfs_quota_us": "50000",
                "cpu/job/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
            },
            [0.5],
        ),
    ],
    ids=["container", "nested", "version 1"],
)
def test_cgroup_quotas_are_found_at_every_level(tmp_path, membership, files, quotas):
    texts = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroup_quotas(tmp_path)) == quotas
