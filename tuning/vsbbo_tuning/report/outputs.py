"""The files that a finished study leaves in its folder."""

import json
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import optuna

from vsbbo.runs.folder import REPORT, SUMMARY, ResultFolder, software_versions
from vsbbo.solver import preset_text
from vsbbo_tuning.report.page import DETAILS, render_report
from vsbbo_tuning.scoring.scores import SCORES
from vsbbo_tuning.search.samplers import model_study
from vsbbo_tuning.selection.ablation import Ablation
from vsbbo_tuning.selection.finalists import Finalist
from vsbbo_tuning.selection.verdict import Comparison, in_words
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.storage.history import EarlierVersion, History
from vsbbo_tuning.trial import EarlierTrial, State, Trial, front

BEST = "best.yaml"
TRIALS = "trials.csv"
FORMAT = 1

_IMPORTANCE_NEEDS = 20  # trials


@dataclass(frozen=True)
class Findings:
    solver_version: int
    trials: list[Trial]
    history: History
    usage: dict[str, float]
    finalists: list[Finalist]
    winner: Finalist
    ablation: Ablation
    training: Comparison
    test: Comparison
    verdicts: int
    faults: list[str]  # outside the trials
    dashboard: str

    @property
    def all_trials(self) -> list[tuple[int, Trial | EarlierTrial]]:
        """Each with its solver version. They may be counted together, but their scores not compared."""
        earlier = [(each.solver_version, trial) for each in self.history.versions for trial in each.trials]
        return [*earlier, *((self.solver_version, trial) for trial in self.trials)]


def write_outputs(spec: StudySpec, findings: Findings, folder: ResultFolder) -> dict[str, Any]:
    """Returns the summary as it was saved."""
    summary = _summary(spec, findings)
    folder.write(BEST, preset_text(findings.ablation.tuned, _provenance(spec, summary)))
    _write_trials(folder, spec, findings)
    folder.write_json(DETAILS, _details(spec, findings))
    folder.write_summary(summary)
    folder.write(REPORT, render_report(folder.path))
    return json.loads((folder.path / SUMMARY).read_bytes())


def _summary(spec: StudySpec, findings: Findings) -> dict[str, Any]:
    config, ablation = spec.config, findings.ablation
    trials = [trial for _, trial in findings.all_trials]
    start, tuned = spec.space.start.to_dict(), ablation.tuned.to_dict()
    train, test = ([spec.cases[case] for case in part] for part in (spec.train, spec.test))
    states = Counter(trial.state for trial in trials)
    faults = [trial.first_fault for trial in trials if trial.faults] + findings.faults
    return {
        "verdict": in_words(findings.test, bool(ablation.kept), config.held_out == "seeds"),
        "significant": findings.test.by(config.score[0])["low"] > 0,
        "test": findings.test.by("efficiency"),
        "test_scores": {name: findings.test.by(name) for name in SCORES},
        "train_scores": {name: findings.training.by(name) for name in SCORES},
        "verdicts": findings.verdicts,
        "preset": config.preset,
        "score": config.score,
        "parameters": spec.space.names,
        "changes": {name: tuned[name] for name in ablation.kept},
        "path": [
            {
                "parameter": name,
                "start": start[name],
                "tuned": tuned[name],
                "score": after,
                "step": after - before,
            }
            for name, before, after in zip(ablation.kept, ablation.path, ablation.path[1:], strict=False)
        ],
        "undone": ablation.undone,
        "winner": findings.winner.trial.number,
        "finalists": [
            {"trial": each.trial.number, "search": each.trial.values, "fresh": each.values}
            for each in findings.finalists
        ],
        "front": [
            {
                "trial": each.number,
                "values": each.values,
                "options": each.candidate.options.changes(),
            }
            for each in front(findings.trials)
        ],
        "trials": len(trials),
        "resumed_trials": len(trials) - findings.usage["trials"],
        "states": {state.value: states[state] for state in State},
        "evals": sum(trial.evals for trial in trials),
        "faults": sum(trial.faults for trial in trials) + len(findings.faults),
        "first_fault": "".join(faults[:1]),
        "usage": findings.usage,
        "dashboard": findings.dashboard,
        "held_out": config.held_out,
        "tuned_on_test_families": any(case.problem.split == "test" for case in train),
        "test_families": len({case.problem.family for case in test}),
        "train_problems": sorted({case.problem.name for case in train + spec.costly}),
        "test_problems": sorted({case.problem.name for case in test}),
        "costly_problems": [case.label for case in spec.costly],
        "solver_version": findings.solver_version,
        "earlier_versions": list(map(_earlier_summary, findings.history.versions)),
        "carried": [
            {"trial": number, "from_version": each.solver_version, "from_trial": each.trial}
            for number, each in enumerate(findings.history.carried, start=1)
        ],
    }


def _earlier_summary(version: EarlierVersion) -> dict[str, Any]:
    return {
        "solver_version": version.solver_version,
        "trials": len(version.trials),
        "front": [
            {"trial": each.number, "values": each.values, "options": each.changes}
            for each in front(version.trials)
        ],
    }


def _provenance(spec: StudySpec, summary: dict[str, Any]) -> dict[str, Any]:
    config = spec.config
    sizes = [case.problem.n for case in spec.cases]
    return {
        "made_by": f"vsbbo tune {spec.name}",
        "started_from": config.preset,
        "changes": summary["changes"],
        "verdict": summary["verdict"],
        "held_out_efficiency": {key: round(value, 2) for key, value in summary["test"].items()},
        "held_out": config.held_out,
        "problems": {
            "train": len(spec.train),
            "test": len(spec.test),
            "min_n": min(sizes),
            "max_n": max(sizes),
        },
        **config.model_dump(mode="json", include={"score", "sampler", "seed"}),
        "trials": summary["trials"],
        "winner": summary["winner"],
        "solver_version": summary["solver_version"],
        "versions": software_versions(),
    }


def _write_trials(folder: ResultFolder, spec: StudySpec, findings: Findings) -> None:
    scores, history = spec.config.score, findings.history
    axes = list(dict.fromkeys([*spec.space.axes, *(key for trial in history.trials for key in trial.point)]))
    header = ["trial", "state", *scores, "blocks", "evals", *axes, "first_fault"]
    rows = (
        [
            *(trial.number, trial.state.value, *(trial.values or [None] * len(scores))),
            *(trial.blocks, trial.evals, *map(trial.point.get, axes), trial.first_fault),
            *([version] if history.versions else []),
        ]
        for version, trial in findings.all_trials
    )
    folder.write_csv(TRIALS, [*header, "solver_version"] if history.versions else header, rows)


def _details(spec: StudySpec, findings: Findings) -> dict[str, Any]:
    """What the report needs besides the summary."""
    test = findings.test
    return {
        "format": FORMAT,
        "log_axes": {key: getattr(axis, "log", False) for key, axis in spec.space.axes.items()},
        "importance": _importance(spec, findings.trials),
        "trials": [
            {
                "state": trial.state,
                "values": trial.values,
                "evals": trial.evals,
                "point": trial.point,
            }
            for trial in findings.trials
        ],
        "held_out": {
            "case": [spec.cases[block.case].label for block in test.blocks.members],
            "n": test.blocks.scales.n,
            "budget": test.blocks.scales.budget,
            "reference": test.blocks.scales.reference,
            "baseline": test.baseline,
            "tuned": test.tuned,
        },
    }


def _importance(spec: StudySpec, trials: Sequence[Trial]) -> dict[str, float]:
    """PED-ANOVA's share for each axis. Nothing if the trials are few, or all score the same."""
    values = [trial.values[0] for trial in trials if trial.values]
    if len(values) < _IMPORTANCE_NEEDS or min(values) == max(values):
        return {}
    study = model_study(spec.space, trials, len(spec.config.score))
    with warnings.catch_warnings(action="ignore"):
        return optuna.importance.get_param_importances(study, target=lambda trial: -trial.values[0])
