"""The files that a finished study leaves in its folder."""

import warnings
from collections.abc import Sequence
from typing import Any

import optuna

from vsbbo.runs.folder import REPORT, ResultFolder
from vsbbo_tuning.findings import Findings
from vsbbo_tuning.part import Tuning
from vsbbo_tuning.report.best import BEST, best_text
from vsbbo_tuning.report.page import DETAILS, read_summary, render_report
from vsbbo_tuning.report.summary import summary_of
from vsbbo_tuning.search.samplers import AdditiveSampler, model_study
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.trial import Trial

TRIALS = "trials.csv"
FORMAT = 1

_IMPORTANCE_NEEDS = 20  # trials


def write_outputs(findings: Findings, folder: ResultFolder, dashboard: str) -> dict[str, Any]:
    """Returns the summary as it was saved."""
    summary = summary_of(findings) | {"dashboard": dashboard}
    folder.write(BEST, best_text(findings.spec, findings.tuned, summary))
    _write_trials(folder, findings)
    folder.write_json(DETAILS, _details(findings))
    folder.write_summary(summary)
    folder.write(REPORT, render_report(folder.path))
    return read_summary(folder.path)


def _write_trials(folder: ResultFolder, findings: Findings) -> None:
    spec, scores = findings.spec, findings.spec.scores
    earlier = [trial for tuning in findings.tunings for trial in tuning.history.trials]
    axes = list(dict.fromkeys([*spec.space.axes, *(key for trial in earlier for key in trial.point)]))
    is_shown = {
        "solver_version": bool(earlier),
        "fold": bool(spec.config.folds),
        "band": bool(spec.config.bands),
    }
    further = [name for name in is_shown if is_shown[name]]
    rows = []
    for tuning in findings.tunings:
        for version, trial in tuning.all_trials:
            own = {
                "solver_version": version,
                "fold": tuning.spec.fold,
                "band": getattr(tuning.spec.band, "label", ""),
            }
            outcome = [trial.state.value, *(trial.values or [None] * len(scores)), trial.blocks, trial.evals]
            rows.append(
                [
                    trial.number,
                    *outcome,
                    *map(trial.point.get, axes),
                    trial.first_fault,
                    *map(own.get, further),
                ]
            )
    fixed = ["trial", "state", *scores, "blocks", "evals"]
    # A user's parameter may have the name of another column.
    titles = [f"{key} (parameter)" if key in [*fixed, "first_fault", *further] else key for key in axes]
    folder.write_csv(TRIALS, [*fixed, *titles, "first_fault", *further], rows)


def _details(findings: Findings) -> dict[str, Any]:
    """What the report needs besides the summary."""
    spec, test = findings.spec, findings.test
    return {
        "format": FORMAT,
        "log_axes": {key: getattr(axis, "log", False) for key, axis in spec.space.axes.items()},
        "choices": {key: axis.choices for key, axis in spec.space.axes.items() if hasattr(axis, "choices")},
        "has_probes": spec.has_screening,
        **_search(findings.tunings[0]),
        "further_bands": list(map(_search, findings.on_all_families[1:])),
        "held_out": {
            "case": [spec.cases[block.case].label for block in test.blocks.members],
            "n": test.blocks.scales.n,
            "budget": test.blocks.scales.budget,
            "reference": test.blocks.scales.reference,
            "baseline": test.baseline,
            "tuned": test.tuned,
        },
    }


def _search(tuning: Tuning) -> dict[str, Any]:
    return {
        "importance": _importance(tuning.spec, tuning.trials),
        "trials": [
            {"state": trial.state, "values": trial.values, "evals": trial.evals, "point": trial.point}
            for trial in tuning.trials
        ],
    }


def _importance(spec: StudySpec, trials: Sequence[Trial]) -> dict[str, float]:
    """A share for each axis. Nothing if the trials are few, or all score the same."""
    values = [trial.values[0] for trial in trials if trial.values]
    if len(values) < _IMPORTANCE_NEEDS or min(values) == max(values):
        return {}
    if spec.has_screening:  # PED-ANOVA looks at the best trials, which here are only the luckiest.
        return AdditiveSampler(spec.space).importance(trials)
    study = model_study(spec.space, trials, len(spec.scores))
    with warnings.catch_warnings(action="ignore"):
        return optuna.importance.get_param_importances(study, target=lambda trial: -trial.values[0])
