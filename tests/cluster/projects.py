"""A user's folder with a config for each command, whose objective can be held in mid-run."""

import csv
import json

from click.testing import CliRunner

from vsbbo.cli import main

FILES = {
    "terrain.py": """
import terrain_gate
from vsbbo.benchmark import Problem

def height(x):
    import terrain_shape  # Not loaded yet when the function is sent.
    terrain_gate.pass_through()
    return terrain_shape.bumps(x)

problems = [Problem(f"hill{k}", height, [k, -1.0, 0.5], fbest=0.0) for k in range(1, 9)]
""",
    "terrain_shape.py": """
import math

def bumps(x):
    return sum(v * v + 2 - 2 * math.cos(3 * v) for v in x.tolist())
""",
    "terrain_gate.py": """
import os, time
from pathlib import Path

SIGNALS = Path("<signals>")
calls = 0

def pass_through():
    global calls
    calls += 1
    if calls % 500 == 0 and (SIGNALS / "hold").exists() and (SIGNALS / f"at-{calls}").exists():
        (SIGNALS / f"{os.environ.get('NODE_NAME', 'here')}.{os.getpid()}").touch()
        while (SIGNALS / "hold").exists():
            time.sleep(0.05)
""",
    "run.yaml": "{problems: [terrain.py:problems, ROSENBR], solvers: [paper], seeds: 10, max_evals: 300}",
    "multistart.yaml": """
objective: terrain.py:height
bounds: [[-3, 3], [-3, 3]]
runs: 8
max_evals: 3000
preset: paper
""",
    "tune.yaml": """
problems: [terrain.py:problems]
preset: paper
field: [start]
max_evals: 100
tolerance: 0.1
trials: 60
in_flight: 2
seeds: 2
final_seeds: 2
test_seeds: 2
finalists: 2
""",
}
COMMANDS = ["run", "multistart", "tune"]


class Project:
    def __init__(self, folder, signals):
        self.folder, self._signals = folder, signals
        for path in (folder, signals):
            path.mkdir(exist_ok=True)
        for name, text in FILES.items():
            (folder / name).write_text(text.replace("<signals>", str(signals)))

    def arguments(self, command, out):
        return [command, str(self.folder / f"{command}.yaml"), "--out", str(self.folder / out)]

    def hold(self, command):
        """Each worker will stop once it has done a part of the command's work."""
        for file in self._signals.iterdir():
            file.unlink()
        (self._signals / "hold").touch()
        (self._signals / f"at-{7000 if command == 'tune' else 1500}").touch()

    def held(self, node="here"):
        """The process IDs of the node's workers that have stopped."""
        return [int(file.suffix[1:]) for file in self._signals.glob(f"{node}.*")]

    def release(self):
        (self._signals / "hold").unlink()

    def finish_here(self, command, out):
        result = CliRunner().invoke(main, self.arguments(command, out), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return self.answers(command, out)

    def resumed(self, out):
        """How much of the work was found in the folder."""
        summary = json.loads((self.folder / out / "summary.json").read_bytes())
        return sum(count for name, count in summary.items() if name.startswith("resumed_"))

    def answers(self, command, out):
        """Every table of results, without the columns of time."""
        names = {"run": ["runs.csv"], "multistart": ["minima.csv", "runs.csv"], "tune": ["trials.csv"]}[
            command
        ]
        tables = {}
        for name in names:
            with (self.folder / out / name).open(encoding="utf-8", newline="") as file:
                tables[name] = [
                    {key: value for key, value in row.items() if "seconds" not in key}
                    for row in csv.DictReader(file)
                ]
        assert all(tables.values())
        return tables
