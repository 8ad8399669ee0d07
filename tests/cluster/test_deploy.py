"""What can be checked of cluster/deploy without a scheduler. check_deployments.py runs the scripts."""

import json
import re
import shlex
import subprocess
import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest
import ray
import yaml
from click.testing import CliRunner
from ray._private.runtime_env.packaging import create_package

from vsbbo.cli import main

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "cluster" / "deploy"


@pytest.mark.needs("shellcheck")
@pytest.mark.parametrize("script", ["slurm.sbatch", "submit.sh"])
def test_a_script_is_sound_and_explains_its_use(script):
    subprocess.run(["shellcheck", DEPLOY / script], check=True)
    refusal = subprocess.run(["bash", DEPLOY / script], capture_output=True, text=True)
    assert (refusal.returncode, refusal.stderr[:6]) == (2, "Usage:")


def test_a_submitted_folder_loses_its_hidden_files_and_its_results(tmp_path):
    sent = ["study.yaml", "data/a.b.csv"]
    for name in (*sent, ".env", ".ssh/id", "data/.netrc", "results/old/summary.json"):
        (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "project" / name).write_text("text")
    excludes = json.loads(re.search(r"'(\{.*\})'", (DEPLOY / "submit.sh").read_text())[1])["excludes"]
    create_package(
        str(tmp_path / "project"), tmp_path / "sent.zip", include_gitignore=True, excludes=excludes
    )
    with ZipFile(tmp_path / "sent.zip") as package:
        assert {name for name in package.namelist() if not name.endswith("/")} == set(sent)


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
