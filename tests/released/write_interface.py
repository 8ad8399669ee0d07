"""Write interface.json, which was done with commit cfc661c. It is never overwritten."""

import inspect
import sys
import tempfile
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released import interface
from released.pins import write_new
from released.work import WORK

from vsbbo.config import shipped_configs
from vsbbo.solver import preset_names
from vsbbo_cluster import connect

PACKAGES = ["vsbbo", "vsbbo_cluster", "vsbbo_tuning"]
PACKAGES += [f"vsbbo.{name}" for name in ("benchmark", "config", "cutest", "page", "program", "solver")]
MODULES = ["vsbbo.errors", "vsbbo.benchmark.scores", "vsbbo.benchmark.report"]
FURTHER_NAMES = [
    "vsbbo:__version__",
    "vsbbo.benchmark.scores:LEAST_COST",
    "vsbbo.cli:main",
    "vsbbo.minimiser.optimizer:Optimizer",  # pickles hold this path
    "vsbbo_cluster.admission:installed_versions",  # drivers of other releases call it
]

COMMANDS = [
    "vsbbo",
    *(f"vsbbo {name}" for name in ("multistart", "problems", "report", "run", "solve", "tune")),
    "python -m vsbbo_tuning.freeze",
    *(f"python -m vsbbo.cutest.reference{name}" for name in ("", " adopt", " list", " search")),
]

_SHARED = {
    "problems": ["BEALE", {"min_n": 2, "max_n": 2, "split": "train", "names": "*", "exclude": "CUBE"}],
    "features": [
        "plain",
        {"name": "noisy", "noise": 0.1, "absolute_noise": 0.1, "digits": 5, "scale_values": 2},
        {"move_start": 0.1, "rotate": True, "scale_variables": 10},
    ],
    "max_evals": {"per_n_squared": 1, "per_n": 100, "plus": 10, "max": 5000},
    "max_time": 10,
    "tolerance": 1e-3,
    "seeds": 2,
    "resources": {"cpus": 1, "gpus": 0, "memory": "1GB", "custom": {"licence": 0}},
}
_SOLVERS = [
    {"name": "bold", "preset": "paper", "options": {"memory": 3}, "grid": {"max_step": [1, 2]}},
    {"solver": "scipy:BFGS"},
    *("default", "paper-tuned", "paper-coordinate", "paper-random"),
    *(f"scipy:{name}" for name in ("L-BFGS-B", "Powell", "Nelder-Mead", "COBYQA", "direct")),
    *("scipy:differential_evolution", "scipy:dual_annealing"),
]
_STUDY = {
    "preset": "paper",
    "options": {"memory": 3},
    "parameters": ["memory"],
    "fixed": {"max_step": 2},
    "ranges": {"gain_reduction": [2, 3]},
    "held_out": "seeds",
    "score": ["efficiency", "solved"],
    "field": ["paper", "start"],
    "trials": 5,
    "time_limit": 10,
    "seed": 1,
    "sampler": "tpe",
    "racing": False,
    "in_flight": 2,
    "finalists": 2,
    "final_seeds": 2,
    "test_seeds": 2,
    "storage": "sqlite:///study.db",
    "study_name": "mine",
}
_SEARCH = {
    "objective": "model.py:loss",
    "args": [1],
    "bounds": [0, 1],
    "variables": 2,
    "x0": [0.5, 0.5],
    "radius": 0.1,
    "runs": 4,
    "parallel_runs": 2,
    "max_evals": 100,
    "target": 0,
    "seed": 1,
    "preset": "paper",
    "options": {"memory": 3},
    "timeout": 10,
    "on_error": "skip",
    "resources": _SHARED["resources"],
}
# Between them they use every key. The first of each has only the required ones.
CONFIGS = {
    "run": [{"problems": "BEALE", "solvers": "paper"}, _SHARED | {"solvers": _SOLVERS, "clock": "cpu"}],
    "tune": [
        {"problems": {"max_n": 2}},
        _SHARED | _STUDY,
        {"problems": {"max_n": 2}, "held_out": "validation", "score": ["data_profile", "log_ratio"]},
        {"problems": {"max_n": 2}, "sampler": "random"},
    ],
    "multistart": [
        {"objective": "model.py:loss", "bounds": [[0, 1]]},
        _SEARCH,
        {"command": ["true", "{x}"], "bounds": [[0, 1]]},
    ],
}
# What these resolve to follows from the solver's parameters, the catalogue or the config's place.
_NO_DEFAULTS = ("parameters", "ranges", "problems", "solvers", "objective")


def defined_in(module):
    return [
        f"{module}:{name}"
        for name, thing in vars(import_module(module)).items()
        if not name.startswith("_") and getattr(inspect.getmodule(thing), "__name__", "") == module
    ]


def described(scratch):
    def fresh(name):
        WORK[name](scratch / "fresh" / name)
        return scratch / "fresh" / name

    exported = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__]
    names = [*exported, *(name for module in MODULES for name in defined_in(module)), *FURTHER_NAMES]
    resolved = {name: interface.resolved_config(name, each[0], scratch) for name, each in CONFIGS.items()}
    return {
        "exported": exported,
        "names": {name: interface.described_name(name) for name in names},
        "results": interface.described_results(scratch),
        "options": interface.described_options(),
        "presets": preset_names(),
        "shipped configs": sorted(shipped_configs()),
        "entry points": sorted(f"{each.group}:{each.name}" for each in distribution("vsbbo").entry_points),
        "commands": {command: interface.described_command(command) for command in COMMANDS},
        "configs": CONFIGS,
        "config defaults": {
            name: {key: value for key, value in config.items() if key not in _NO_DEFAULTS}
            for name, config in resolved.items()
        },
        "outputs": interface.described_outputs(fresh),
    }


if __name__ == "__main__":
    with connect(workers=2), tempfile.TemporaryDirectory() as folder:
        write_new(interface.FILE, described(Path(folder)))
