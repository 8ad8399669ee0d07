"""What can be checked of cluster/deploy without a scheduler. check_deployments.py runs the scripts."""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest
import ray
import yaml
from click.testing import CliRunner

from vsbbo.cli import main

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "cluster" / "deploy"


@pytest.mark.needs("shellcheck")
@pytest.mark.parametrize("script", ["slurm.sbatch", "submit.sh"])
def test_a_script_is_sound_and_explains_its_use(script):
    subprocess.run(["shellcheck", DEPLOY / script], check=True)
    refusal = subprocess.run(["bash", DEPLOY / script], capture_output=True, text=True)
    assert (refusal.returncode, refusal.stderr[:6]) == (2, "Usage:")


def test_the_ray_job_names_our_ray_and_a_valid_command():
    _, job = yaml.safe_load_all((DEPLOY / "rayjob.yaml").read_text())
    assert job["spec"]["rayClusterSpec"]["rayVersion"].split(".")[:2] == ray.__version__.split(".")[:2]
    assert job["spec"]["rayClusterSpec"]["autoscalerOptions"] == {"version": "v2"}
    _, *arguments = shlex.split(job["spec"]["entrypoint"])
    result = CliRunner().invoke(main, [*arguments[: arguments.index("--out")], "--dry-run"])
    assert result.exit_code == 0, result.output


def test_the_dockerfile_copies_what_the_wheel_is_built_from():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE))
    needed = {"pyproject.toml", "README.md", "LICENSE", *wheel["packages"], *wheel["force-include"]}
    assert set(copied.split()) == needed
