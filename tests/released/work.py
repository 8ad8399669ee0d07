"""Small seeded multistarts, campaigns and studies, and what must repeat of each.

Pins and samples rest on these settings. Add some; change none.
"""

import csv
import json
from functools import partial

from released import objectives

import vsbbo
from vsbbo_cluster import multistart, run_campaign
from vsbbo_tuning import tune

CAMPAIGN = {
    "problems": ["ROSENBR", "CUBE", "DIXON3DQ:10"],
    "solvers": ["default", "paper", "scipy:Powell"],
    "features": ["plain", {"noise": 1e-3}],
    "seeds": 2,
    "max_evals": "150n",
    "tolerance": [1e-2, 1e-4],
}

_STUDY = {
    "problems": ["ROSENBR", "CUBE", "DIXON3DQ:10", "ENGVAL1:2", "BEALE", "DENSCHNB"],
    "held_out": "seeds",
    "field": ["paper", "start"],
    "max_evals": "300n",
    "trials": 24,
    "in_flight": 4,
    "seeds": 4,
    "finalists": 2,
    "final_seeds": 2,
    "test_seeds": 2,
}
# These two start from a poor value, so that they find a change to keep.
PAPER_STUDY = _STUDY | {
    "preset": "paper",
    "options": {"extrapolation_factor": 1.02},
    "ranges": {"extrapolation_factor": [2, 8]},
    "parameters": ["memory", "extrapolation_factor", "max_step", "cumulative_type"],
}
DEFAULT_STUDY = _STUDY | {
    "options": {"first_step": 1e4},
    "ranges": {"first_step": [0.1, 2]},
    "parameters": ["first_step", "sweep_accuracy", "model_points"],
}
# One generation only. With more axes than trials in it, the next depends on LAPACK's choice of eigenvectors.
WHOLE_STUDY = _STUDY | {"parameters": "all", "trials": 16, "in_flight": 16}
WHOLE_TPE_STUDY = _STUDY | {"parameters": "all", "sampler": "tpe"}
SQL_STUDY = PAPER_STUDY | {"sampler": "tpe", "trials": 14, "study_name": "sample"}

MINIMISATION = {"x0": [-1.2, 1, 0.5], "bounds": [(-2, 2), (None, 3), (0, None)], "max_evals": 150, "seed": 3}


def best_minimum(out, preset="default"):
    bounds = [(-5, 5)] * 3
    multistart(objectives.ripples, bounds, runs=8, max_evals=1200, seed=1, preset=preset, out=out)


def all_minima(out):
    multistart(objectives.four_wells, [(-5, 5)] * 2, runs=12, seed=2, out=out)


def many_runs(out):
    multistart(objectives.ripples, [(-5, 5)], runs=1100, max_evals=8000, seed=4, out=out)


def missed_target(out):
    multistart(objectives.holes, [(-2, 2)] * 2, runs=6, target=-1, max_evals=1500, seed=5, out=out)


def sql_study(out):
    """The database is in `out`. The result folder is a new one inside it."""
    tune(SQL_STUDY | {"storage": f"sqlite:///{out / 'study.db'}"}, out / "folder")


# Each takes a result folder, which it starts or resumes.
WORK = {
    "multistart for the best minimum": best_minimum,
    "multistart for all minima": all_minima,
    "multistart of paper": partial(best_minimum, preset="paper"),
    "campaign": partial(run_campaign, CAMPAIGN),
    "study of paper": partial(tune, PAPER_STUDY | {"sampler": "cmaes"}),
    "study of default": partial(tune, DEFAULT_STUDY | {"sampler": "cmaes"}),
    "study by procedure 2": partial(tune, PAPER_STUDY | {"trials": 40}),
}

# Timings, wording, and what depends on how the work was started.
_UNPINNED = {"usage", "dashboard", "message", "verdict", "notes", "name", "format"}
_UNPINNED_PARTS = ("seconds", "msec", "resumed")


def folder_outcome(folder):
    """The summary and the CSV files, the latter as a line for each column."""
    outcome = {"summary.json": _pinned_part(json.loads((folder / "summary.json").read_bytes()))}
    for name in ("runs.csv", "minima.csv", "trials.csv"):
        if (folder / name).exists():
            with (folder / name).open(newline="", encoding="utf-8-sig") as file:
                columns = zip(*csv.reader(file), strict=True)
                outcome[name] = _pinned_part({title: _line(cells) for title, *cells in columns})
    return outcome


def result_outcome(result):
    return {
        "ending": vsbbo.Ending(result.status).name,
        **{name: result[name] for name in ("fun", "nfev", "nit", "seed", "success")},
        "x": str(result.x.tolist()),
        "history": str(result.history[["nfev", "fun"]].tolist()),
    }


def _line(cells):
    """A study writes 0 for some values that it has drawn, and 0.0 once it has read them back."""
    return ",".join(cell.removesuffix(".0") for cell in cells)


def _pinned_part(data):
    if isinstance(data, list):
        return [_pinned_part(item) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        # As text, since a further key in these would be another result and not a new field.
        key: json.dumps(value, sort_keys=True) if key in ("changes", "options") else _pinned_part(value)
        for key, value in data.items()
        if key not in _UNPINNED and not any(part in key for part in _UNPINNED_PARTS)
    }
