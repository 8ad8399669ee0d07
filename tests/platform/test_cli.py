import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from vsbbo.cli import main
from vsbbo.cli.progress import Forecast, Progress
from vsbbo.errors import InputError, WorkError


def test_help_lists_every_command_without_heavy_imports():
    code = """
import sys
from vsbbo.cli import main
main(["--help"], standalone_mode=False)
heavy = {"ray", "optuna", "numba", "scipy", "plotly", "matplotlib", "pydantic"}
print("loaded:", sorted(heavy & set(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    listed = [line.split()[0] for line in output.split("Commands:\n")[1].splitlines()[:-1]]
    assert {"multistart", "problems", "report", "run", "solve", "tune"} <= set(listed)
    assert output.endswith("loaded: []\n")


def test_a_misspelt_command_gets_the_nearest():
    result = CliRunner().invoke(main, ["tuen"])
    assert result.exit_code == 2
    assert "Did you mean 'tune'?" in result.stderr


@pytest.mark.parametrize(
    ("error", "status", "stderr"),
    [
        (InputError("bad"), 2, "Error: bad\n"),
        (WorkError("lost"), 1, "Error: lost\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
    ],
)
def test_errors_become_exit_statuses_without_a_traceback(monkeypatch, error, status, stderr):
    @click.command()
    def failing():
        raise error

    monkeypatch.setattr(main, "get_command", lambda *_: failing)
    result = CliRunner().invoke(main, ["failing"])
    assert (result.exit_code, result.stdout, result.stderr) == (status, "", stderr)


@pytest.mark.parametrize("command", ["run", "tune", "multistart"])
@pytest.mark.parametrize(
    ("text", "message"), [("a: [1\n", "not valid YAML"), ("\nsede: 1\n", "line 2: sede")]
)
def test_a_bad_config_is_refused_before_any_work(tmp_path, command, text, message):
    (tmp_path / "c.yaml").write_text(text)
    result = CliRunner().invoke(main, [command, str(tmp_path / "c.yaml"), "--out", str(tmp_path / "out")])
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_progress_in_a_log_is_a_few_plain_lines(capsys):
    with Progress("runs", 2000, done=1000) as progress:
        for _ in range(1000):
            progress.advance(note="[red]best")
    stdout, stderr = capsys.readouterr()
    lines = stderr.splitlines()
    assert stdout == "" and len(lines) < 10
    assert lines[0].startswith("runs: 1,000/2,000")
    assert lines[-1].startswith("runs: 2,000/2,000") and lines[-1].endswith("[red]best")


def test_a_log_has_the_forecast_until_the_work_is_done(capsys):
    with Progress("runs", 2, forecast=lambda: Forecast(core_seconds=5400, seconds_left=3725)) as progress:
        progress.advance(2)
    first, last = capsys.readouterr().err.splitlines()
    assert first.endswith("about 1:02:05 left, 1.5 core-hours in all") and "left" not in last
